"""Holding an engine against the PyMC graph of the same spec, on a tiny simulated case."""

from sepzoo.compat import import_arviz

import_arviz()  # before PyMC does
