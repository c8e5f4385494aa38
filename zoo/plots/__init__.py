"""Pictures of recordings and results, drawn with matplotlib."""
