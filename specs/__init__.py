"""What a model is: the schema, the loader and the catalog."""
