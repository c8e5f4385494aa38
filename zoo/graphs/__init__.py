"""PyMC graphs of the models: real-valued, and sharing no arithmetic with the engines."""

from sepzoo.compat import import_arviz

import_arviz()  # before PyMC does
