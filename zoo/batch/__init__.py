"""Many recordings at once: finding them, running them locally or on a Dask cluster, and the summary."""
