"""The online engine on scenes of walks: its SDR over their second halves, and its share of one core.

    python -m benchmarks.live SCENE... [--hour]

The peer for the time is one offline iteration of pyroomacoustics' FastMNMF2 on the same audio. `--hour` also
streams an hour of the first scene, with digital silence, clipping and a dead channel by turns.
"""

import argparse
import resource
import time
from pathlib import Path

import fast_bss_eval
import numpy as np
import pyroomacoustics as pra
import soundfile as sf
from threadpoolctl import threadpool_limits

import sepzoo
from benchmarks.dry import RATE

_PIECE = 256  # samples, as a sound card gives them
_WINDOWS_MS = 128, 32


def read(scene: Path) -> tuple[np.ndarray, np.ndarray]:
    return sf.read(scene / "mix.flac")[0], np.array(
        [sf.read(file)[0] for file in sorted(scene.glob("ref_*"))]
    )


def late_sdr(stream: sepzoo.Stream, mixture: np.ndarray, references: np.ndarray) -> float:
    pieces = [stream.process(mixture[first : first + _PIECE]) for first in range(0, len(mixture), _PIECE)]
    found, half = np.hstack([*pieces, stream.flush()]), len(mixture) // 2
    return fast_bss_eval.sdr(references[:, half:], found[:, half:]).mean()


def measure(scene: Path) -> list[float]:
    """For each window the SDR and the share of a core; then the peer's share."""
    (mixture, references), row = read(scene), []
    for window_ms in _WINDOWS_MS:
        settings, began = {"transform.window_ms": window_ms}, time.process_time()
        stream = sepzoo.Stream(len(references), mixture.shape[1], RATE, settings=settings)
        row += [late_sdr(stream, mixture, references), (time.process_time() - began) * RATE / len(mixture)]
    x, began = pra.transform.stft.analysis(mixture, 2048, 682, pra.hann(2048)), time.process_time()
    pra.bss.fastmnmf2(x, n_src=len(references), n_iter=1)
    return [*row, (time.process_time() - began) * RATE / len(mixture)]


def hour(scene: Path) -> None:
    mixture, references = read(scene)
    stream = sepzoo.Stream(len(references), mixture.shape[1], RATE)
    dead = mixture * (np.arange(mixture.shape[1]) != 1)
    cycle = [0 * mixture] * 4 + [np.clip(30 * mixture, -1, 1)] * 2 + [dead] * 2 + [mixture]
    for index in range(-(-3600 * RATE // ((len(cycle) + 1) * len(mixture)))):
        assert all(np.isfinite(stream.process(piece)).all() for piece in cycle)
        stream.flush()
        sdr, peak = late_sdr(stream, mixture, references), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        print(f"after cycle {index + 1}: {sdr:.1f} dB, at most {peak >> 10} MiB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenes", type=Path, nargs="+")
    parser.add_argument("--hour", action="store_true")
    args = parser.parse_args()
    with threadpool_limits(1):
        measure(args.scenes[0])  # it loads the kernels
        rows = {scene.name: measure(scene) for scene in args.scenes}
        print(f"{'':20}", *(f"{ms:3} ms: dB, core" for ms in _WINDOWS_MS), " the peer: core")
        for name, row in (rows | {"mean": np.mean([*rows.values()], axis=0)}).items():
            print(f"{name:20}", *(f"{value:7.2f}" for value in row))
        if args.hour:
            hour(args.scenes[0])


if __name__ == "__main__":
    main()
