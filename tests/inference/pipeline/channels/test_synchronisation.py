import numpy as np
import pytest
from recordings import RATE, scene
from troubles import delayed, inspect, on_another_clock
from walkers import walk

from sepzoo.inference.pipeline.channels.clocks import Clock
from sepzoo.synthetic import make_scene

SCENE = scene(n_channels=4, seconds=4.0, rt60=0.2)
MIX = SCENE.mixture


@pytest.mark.parametrize(
    ("channels", "lag", "ppm"),
    [([2, 3], 160, 0), ([1, 3], -800, 0), ([0], 12_000, 0), ([2, 3], 0, 100), ([1], 2000, -400)],
)
def test_offset_and_drift_are_measured(channels, lag, ppm):
    recording = inspect(on_another_clock(MIX, channels, lag, ppm))
    (own,) = {recording.clocks[m] for m in channels}
    assert {clock for m, clock in enumerate(recording.clocks) if m not in channels} == {Clock()}
    assert own.offset == pytest.approx(lag, abs=3)  # the TDOA of the main source cannot be told from it
    assert 1e6 * own.drift == pytest.approx(ppm, abs=3)
    assert (recording.gaps, recording.derived) == ((), ())


def test_three_recorders():
    clocks = inspect(on_another_clock(on_another_clock(MIX, [2], 900), [3], -3000)).clocks
    assert [clock.offset for clock in clocks] == pytest.approx([0, 0, 900, -3000], abs=3)


def test_a_geometry_tells_the_offset_from_the_tdoa():
    clocks = inspect(on_another_clock(MIX, [2, 3], 400), SCENE.positions).clocks
    assert clocks[2].offset == pytest.approx(400, abs=0.3)


def test_a_slow_drift_shows_over_a_long_recording():
    samples = np.concatenate([np.roll(MIX[:, :2], 3000 * k, axis=0) for k in range(15)])
    assert 1e6 * inspect(on_another_clock(samples, [1], ppm=8)).clocks[1].drift == pytest.approx(8, abs=0.2)


@pytest.mark.parametrize("rt60", [0, 0.25])
@pytest.mark.parametrize("width", [2, 9])
def test_a_wide_array_is_left_alone(width, rt60):
    positions = width * np.array([[-0.5, 0, 0], [0.5, 0.1, 0], [0.1, 0.4, 0]])
    wide = make_scene(
        positions=positions,
        room=(14, 12, 4),
        distance=3.5,
        rt60=rt60,
        seconds=3,
        sample_rate=RATE,
        seed=width,
    )
    assert inspect(wide.mixture).warnings() == inspect(wide.mixture, positions).warnings() == []


def test_a_sound_that_recurs_is_no_offset():
    echo = MIX[:, 0] + 0.8 * np.roll(MIX[:, 1], RATE)
    assert inspect(np.column_stack([MIX[:, 1], delayed(echo, 1)])).is_synchronous


@pytest.mark.parametrize("stops", [((20, 120), (200, 290)), ((300, 230), (100, 40))])
def test_talkers_who_walk_the_same_way_round_are_no_drift(stops):
    assert inspect(walk(stops=stops)[0]).is_synchronous
