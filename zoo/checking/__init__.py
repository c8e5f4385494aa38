"""Holding an engine against the PyMC graph of the same spec, on a tiny simulated case."""
