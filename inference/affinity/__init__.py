"""Which clusters, at which frequencies, belong to one source."""
