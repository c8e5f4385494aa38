from itertools import product

import pytest
from start_cases import start_sdr
from walkers import RATE, walk

from sepzoo.inference.core.problem import Problem
from sepzoo.inference.kernels.viterbi import viterbi
from sepzoo.inference.movement.detection import count_moving, has_movement
from sepzoo.inference.pipeline.conditioning import normalise


def problem_of(mixture, count=2):
    return Problem(normalise(mixture)[0], RATE, count)


@pytest.mark.parametrize(
    "scene", [{}, {"pause": (1.2, 2.8)}, {"stops": ((0, 130), (120, 10))}], ids=["walk", "pause", "crossing"]
)
def test_tracks_keep_who_is_who(scene):
    mixture, images, _ = walk(**scene)
    assert start_sdr("tracks", problem_of(mixture), images) > (
        4 if "stops" in scene else 7
    )  # a swap gives about 0


def test_a_walk_is_told_from_standing_still_and_is_counted_once(room):
    assert has_movement(problem_of(walk()[0])) and not has_movement(room[1])
    assert count_moving(problem_of(walk()[0], 4)) == 2
    assert count_moving(room[1]) is None


def test_viterbi_finds_the_best_of_all_paths(rng):
    gains, costs = rng.normal(size=(3, 19)), rng.random((19, 19))
    costs += costs.T
    merits = {
        path: gains[range(3), path].sum() - costs[path[:-1], path[1:]].sum()
        for path in product(range(19), repeat=3)
    }
    assert tuple(viterbi(gains, costs)) == max(merits, key=merits.get)
