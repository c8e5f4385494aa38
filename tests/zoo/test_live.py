import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from recordings import snr
from walkers import POSITIONS, RATE, walk

import sepzoo

COMMAND = [sys.executable, "-m", "sepzoo", "stream", "--rate", "16000", "--channels", "4", "--sources", "2"]


def streamed(mixture, cuts=(), **options):
    stream = sepzoo.Stream(n_sources=2, n_channels=mixture.shape[1], sample_rate=RATE, **options)
    return np.hstack([*map(stream.process, np.split(mixture, cuts)), stream.flush()])


@pytest.fixture(scope="module")
def second():
    return walk()[0][:RATE], streamed(walk()[0][:RATE])


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, RATE), min_size=2, max_size=30))
def test_the_output_does_not_depend_on_the_cuts(second, cuts):
    assert_array_equal(streamed(second[0], sorted(cuts)), second[1])


def test_the_sources_sum_to_the_first_channel(second):
    assert_allclose(second[1].sum(axis=0), second[0][:, 0], atol=1e-9)


@pytest.mark.parametrize("window_ms", [32, 128])
def test_a_later_sample_never_changes_an_earlier_output(window_ms):
    mixture, options = walk()[0][:RATE], {"settings": {"transform.window_ms": window_ms}}
    stream = sepzoo.Stream(2, 4, RATE, **options)
    assert stream.latency_s == window_ms / 1000
    assert stream.process(mixture[:12000]).shape[1] > 12000 - 16 * window_ms
    changed = np.concatenate([mixture[:12000], 5 * mixture[12000:, ::-1]])
    differs = (streamed(mixture, **options) != streamed(changed, **options)).any(axis=0)
    assert 12000 - 16 * window_ms < differs.argmax() <= 12000


def test_an_earlier_result_gives_a_head_start_and_the_order():
    mixture, images, _ = walk(stops=((20, 20), (200, 200)))
    earlier = sepzoo.separate(mixture[: 3 * RATE], sample_rate=RATE, n_sources=2, model="iva")
    is_swapped = np.sum((earlier.images[0] - images[0, : 3 * RATE]) ** 2) > np.sum(earlier.images[0] ** 2)
    rest, truth = mixture[3 * RATE :], images[:: -1 if is_swapped else 1, 3 * RATE :, 0]
    error = np.sum((streamed(rest, init=earlier) - truth) ** 2, axis=1)
    assert np.mean(10 * np.log10(np.sum(truth**2, axis=1) / error)) > snr(truth, streamed(rest)) + 5


def test_directions_give_the_order():
    mixture, images, _ = walk()
    found = streamed(mixture, array=POSITIONS, directions=[200, 20])
    assert np.sum((found - images[::-1, :, 0]) ** 2) < 0.1 * np.sum(found**2)


def troubles(mixture, repeats):
    dead = mixture * [1, 1, 0, 1]
    for _ in range(repeats):
        yield from (0 * mixture, np.clip(100 * mixture, -1, 1), dead, 1e-25 * mixture, np.ones_like(mixture))


@pytest.mark.parametrize("repeats", [1, pytest.param(9, marks=pytest.mark.slow)])
def test_it_stays_finite_and_recovers_from_silence_clipping_and_a_dead_channel(repeats):
    mixture, images, _ = walk(stops=((20, 20), (200, 200)))
    stream = sepzoo.Stream(2, 4, RATE)
    assert all(np.isfinite(stream.process(piece)).all() for piece in troubles(mixture, repeats))
    stream.process(mixture)
    stream.flush()
    assert snr(images[..., 0], np.hstack([stream.process(mixture), stream.flush()])) > 12


@pytest.mark.slow
def test_memory_stays_flat():
    stream, held = sepzoo.Stream(2, 4, RATE), []
    tracemalloc.start()
    for _ in range(12):
        stream.process(walk()[0])
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(held[8:]) < 1.05 * max(held[3:6])


def test_a_refused_piece_leaves_the_stream_as_it_was(second):
    stream = sepzoo.Stream(2, 4, RATE)
    for piece, words in [
        (np.full((9, 4), np.nan), "NaN"),
        (np.zeros((4, 9)), r"\(sample, 4\)"),
        ("a", "real"),
    ]:
        with pytest.raises(sepzoo.InputError, match=words):
            stream.process(piece)
    assert_array_equal(np.hstack([stream.process(second[0]), stream.flush()]), second[1])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"model": "mnmf"}, "needs the whole recording"),
        ({"n_channels": 1}, "mono"),
        ({"n_sources": None}, "number of sources"),
        ({"directions": [0, 90]}, "microphone positions"),
        ({"directions": [0], "array": POSITIONS}, "1 sources, not 2"),
        ({"array": POSITIONS[:3]}, "3 microphones"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(sepzoo.InputError, match=words):
        sepzoo.Stream(**{"n_sources": 2, "n_channels": 4, "sample_rate": RATE} | options)


def test_the_command_answers_before_its_input_ends():
    mixture = walk()[0][:3000].astype("<f4")
    with subprocess.Popen(
        COMMAND, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE, bufsize=0
    ) as run:
        run.stdin.write(mixture.tobytes() + b"odd")
        early = run.stdout.read(8)
        rest, said = run.communicate()
    assert_array_equal(np.frombuffer(early + rest, "<f4").reshape(-1, 2).T, streamed(mixture).astype("f4"))
    assert run.returncode == 0 and b"3 byte(s) into a frame" in said
