"""Run benchmarks and print their figures: `python -m benchmarks [NAME ...]`, from the repository's root."""

import importlib
import os
import sys

NAMES = ("engines", "commands", "default", "gig", "gibbs", "known_filters", "phase", "priors", "production")

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
for name in sys.argv[1:] or NAMES:
    print(f"== {name}", flush=True)
    for label, figure in importlib.import_module(f"benchmarks.{name}").measure().items():
        print(f"{label}: {figure:.4g}", flush=True)
