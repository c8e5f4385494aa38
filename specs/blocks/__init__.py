"""The schema of every kind of block. Each module here is imported, which registers its kinds."""
