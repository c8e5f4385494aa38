"""NUTS on a graph: by nutpie where it is installed, and otherwise by PyMC."""

import logging
import warnings
from importlib.util import find_spec
from typing import Any

import pymc as pm

from sepzoo.graphs.graph import Graph


def run_nuts(
    graph: Graph, *, draws: int, warmup: int, chains: int, seed: int, target_accept: float = 0.9
) -> Any:
    """Draws of the free variables, in the installed ArviZ's container. PyMC steps any discrete ones."""
    graph.require_proper("NUTS")
    discrete = any(node.support == "categorical" for node in graph.nodes.values())
    options = {"draws": draws, "tune": warmup, "chains": chains, "cores": 1, "target_accept": target_accept}
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if find_spec("nutpie") and not discrete:
                import nutpie

                compiled = nutpie.compile_pymc_model(graph.model)
                return nutpie.sample(compiled, seed=seed, progress_bar=False, save_warmup=False, **options)
            return pm.sample(
                model=graph.model,
                random_seed=seed,
                nuts_sampler="pymc",
                progressbar=False,
                compute_convergence_checks=False,
                **options,
            )
    finally:
        logger.setLevel(level)
