"""Whether the sources of a recording move."""

from dataclasses import replace

from sepzoo.inference.core.problem import Problem
from sepzoo.inference.movement.tracker import find_routes

_LEAST_RATIO = 1.06  # of the merits; sources that stand still reach 1.02
_LEAST_GAIN = 10.0  # clear onsets
_ENOUGH = 0.95  # of the merit: what further paths add beyond this is echoes


def has_movement(problem: Problem) -> bool:
    """Whether paths explain clearly more of the onsets than as many fixed places do."""
    if problem.samples.shape[1] < 2 or not problem.n_sources:
        return False
    routes = find_routes(problem)
    return routes.merit > max(_LEAST_RATIO * routes.still_merit, routes.still_merit + _LEAST_GAIN)


def count_moving(problem: Problem) -> int | None:
    """How many sources there are, if some move. `problem` has the count of places, which a walk inflates."""
    most = replace(problem, n_sources=problem.n_sources + 1)
    merit, still_merit = find_routes(most).merit, find_routes(most).still_merit
    if merit < 1.03 * still_merit:
        return None
    fewer = (replace(problem, n_sources=count) for count in range(1, most.n_sources))
    found = next((each for each in fewer if find_routes(each).merit > _ENOUGH * merit), most)
    return found.n_sources if has_movement(found) else None
