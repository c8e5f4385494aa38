import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from sepzoo.samplers.jit import kernel


@kernel
def visit(start, stop, step, out):
    """Each form of `range` fills a row, and the last is a range that is walked twice."""
    counts = np.zeros(4, np.int64)
    for number in range(stop):
        out[0, counts[0]] = number
        counts[0] += 1
    for number in range(start, stop):
        out[1, counts[1]] = number
        counts[1] += 1
    steps = range(start, stop, step)
    for row in range(2, 4):
        for number in steps:
            out[row, counts[row]] = number
            counts[row] += 1
    return counts


@settings(derandomize=True, deadline=None)
@given(st.integers(-20, 20), st.integers(-20, 20), st.integers(-7, 7).filter(bool))
def test_a_kernel_counts_as_python_does(start, stop, step):
    out = np.zeros((4, 40), np.int64)
    counts = visit(np.int32(start), stop, step, out)
    expected = range(stop), range(start, stop), range(start, stop, step), range(start, stop, step)
    assert [row[:count].tolist() for row, count in zip(out, counts)] == list(map(list, expected))
