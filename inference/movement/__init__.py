"""Sources that move: where each is over time, and whether any does."""
