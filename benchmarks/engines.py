"""Time per iteration beside the peers, all on one thread: 4 channels, 257 bins, 288 frames, 8 bases."""

import time
from collections.abc import Callable

import numpy as np

import sepzoo
from sepzoo.inference.core import parallel
from sepzoo.inference.core.problem import Guess, Observation, Problem
from sepzoo.inference.engines import build_engine
from sepzoo.samplers import standard_complex_normal

BINS, CHANNELS, FRAMES, N_BASES = 257, 4, 288, 8
ROUNDS = 9

Run = Callable[[int], object]


def simulated_mixture(n_sources: int) -> np.ndarray:
    """(frequency, channel, frame), of sources with low-rank power and full-rank covariances."""
    rng = np.random.default_rng(0)
    variance = rng.gamma(0.5, size=(n_sources, BINS, 4)) @ rng.gamma(0.5, size=(n_sources, 4, FRAMES))
    roots = standard_complex_normal((n_sources, BINS, CHANNELS, CHANNELS), rng=rng) * [1, 0.2, 0.2, 0.2]
    signals = standard_complex_normal((n_sources, BINS, CHANNELS, FRAMES), rng=rng)
    return (roots @ (np.sqrt(variance)[:, :, None] * signals)).sum(axis=0)


def _least_per_iteration(runs: list[tuple[Run, int]]) -> tuple[float, float]:
    """What `count` more iterations add to a call, so that nobody's set-up counts: ours, and the best peer's.

    The runs take turns, so that a slow spell of the machine meets them all. The least of each counts.
    """

    def seconds(run: Run, iterations: int) -> float:
        start = time.perf_counter()
        run(iterations)
        return time.perf_counter() - start

    rounds = [[[seconds(run, 1), seconds(run, count + 1)] for run, count in runs] for _ in range(ROUNDS)]
    ours, *theirs = np.diff(np.min(rounds, axis=0))[:, 0] / [count for _, count in runs]
    return ours, min(theirs)


def _ours(name: str, x: np.ndarray, n_sources: int) -> Run:
    """Every iteration includes the objective, which the peers are not asked for."""
    spec = sepzoo.load_spec(name, {} if name == "iva" else {"source.n_bases": N_BASES})
    problem = Problem(np.zeros((0, CHANNELS)), 16000, n_sources)
    engine = build_engine(spec, Observation(x, np.linspace(0, 8000, BINS), problem, is_single=True))

    def run(iterations: int) -> None:
        rng = np.random.default_rng(0)
        state = engine.start(Guess(), rng)
        for _ in range(iterations):
            state = engine.step(state, rng)

    return run


def measure() -> dict[str, float]:
    """3 sources, and 4 for demixing. Where there are two peers, the faster counts."""
    from pyroomacoustics import bss
    from ssspy.bss.ilrma import GaussILRMA
    from ssspy.bss.iva import AuxGaussIVA
    from ssspy.bss.mnmf import GaussMNMF

    three, four = simulated_mixture(3), simulated_mixture(4)
    for_ssspy = [np.ascontiguousarray(x.swapaxes(0, 1)) for x in (three, four)]
    for_pra = [np.ascontiguousarray(x.transpose(2, 0, 1)) for x in (three, four)]
    quiet = {"record_loss": False}
    peers: dict[str, list[tuple[Run, int]]] = {
        "mnmf": [(lambda n: GaussMNMF(N_BASES, n_sources=3, **quiet)(for_ssspy[0], n_iter=n), 1)],
        "fastmnmf": [(lambda n: bss.fastmnmf2(for_pra[0], n_src=3, n_iter=n, n_components=N_BASES), 10)],
        "ilrma": [
            (lambda n: bss.ilrma(for_pra[1], n_iter=n, n_components=N_BASES), 20),
            (lambda n: GaussILRMA(N_BASES, **quiet)(for_ssspy[1], n_iter=n), 10),
        ],
        "iva": [
            (lambda n: bss.auxiva(for_pra[1], n_iter=n, model="gauss"), 20),
            (lambda n: AuxGaussIVA(**quiet)(for_ssspy[1], n_iter=n), 10),
        ],
    }
    figures = {}
    with parallel.threads(1):
        for name, runs in peers.items():
            mixture = (four, 4) if name in ("ilrma", "iva") else (three, 3)
            ours, theirs = _least_per_iteration([(_ours(name, *mixture), 30), *runs])
            figures[f"{name}, ms an iteration"] = 1e3 * ours
            figures[f"{name}, the peer's ms an iteration"] = 1e3 * theirs
            figures[f"{name}, times faster"] = theirs / ours
    return figures
