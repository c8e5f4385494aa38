"""A long recording's memory, time and swaps, and what a second batch worker gains. Each is a real process.

python -m benchmarks.production [SECONDS]
"""

import sys
import tempfile
from itertools import permutations
from pathlib import Path

import numpy as np

from benchmarks.process import run_sepzoo
from sepzoo.files.audio import open_audio
from sepzoo.files.writer import WavWriter, write_audio
from sepzoo.synthetic import make_scene

RATE = 16_000
TURN = 10 * RATE  # samples between changes of who speaks
N_SOURCES = 3
N_BATCH_FILES = 12


class Meeting:
    """Three talkers at four microphones. Each speaks in seven turns of ten, and is away for two long spells.

    The second arrives after a tenth of the time.
    """

    def __init__(self) -> None:
        self.pool = make_scene(kinds=("talker",) * N_SOURCES, seconds=60, rt60=0.3).images
        self.ramp = np.clip(np.minimum(np.arange(TURN), np.arange(TURN)[::-1]) / 800, 0, 1)[:, None]

    def turn(self, index: int, n_turns: int) -> np.ndarray:
        """The images (source, sample, channel) during one turn."""
        rng = np.random.default_rng(index)
        is_away = np.isin((10 * index // n_turns + np.array([7, 0, 3])) % 10, (0, 5))
        gains = (rng.random(N_SOURCES) < 0.7) * ~is_away * rng.uniform(0.5, 1, N_SOURCES)
        firsts = rng.integers(self.pool.shape[1] - TURN, size=N_SOURCES)
        return np.array([g * self.ramp * i[f : f + TURN] for g, i, f in zip(gains, self.pool, firsts)])

    def write(self, path: Path, n_turns: int) -> None:
        noise = np.random.default_rng(0)
        with WavWriter(path, RATE, 4) as writer:
            for index in range(n_turns):
                writer.append(self.turn(index, n_turns).sum(axis=0) + noise.normal(0, 3e-4, (TURN, 4)))

    def score(self, folder: Path, n_turns: int) -> tuple[int, float]:
        """The turns in which a talker is mostly in another's file, and the SNR at the first microphone."""
        errors, overlaps, energies = [], [], []
        for index in range(n_turns):
            truth, found = self.turn(index, n_turns)[..., 0], []
            for j in range(N_SOURCES):
                with open_audio(folder / f"source_{j + 1}.wav", channels=[1]) as reader:
                    found.append(reader.read(index * TURN, (index + 1) * TURN)[:, 0])
            errors.append(np.sum((truth[:, None] - found) ** 2, axis=2))
            overlaps.append(truth @ np.transpose(found))
            energies.append(np.sum(truth**2, axis=1))
        error, rows = np.sum(errors, axis=0), np.arange(N_SOURCES)
        order = min(permutations(rows), key=lambda order: error[rows, order].sum())
        is_astray = (np.argmax(overlaps, axis=2) != order) & (np.array(energies) > 0)
        snr = 10 * np.log10(np.sum(energies, axis=0) / error[rows, order])
        return int(is_astray.any(axis=1).sum()), float(snr.mean())


def measure_long(meeting: Meeting, folder: Path, seconds: float) -> dict[str, float]:
    """The default model on every core."""
    n_turns, times = max(10, round(seconds * RATE / TURN)), []
    for count in (round(n_turns / 10), n_turns):
        meeting.write(folder / "long.wav", count)
        elapsed, peak = run_sepzoo(
            "separate", folder / "long.wav", "--sources", 3, "--out", folder / "long", "--force"
        )
        times.append(elapsed)
    swaps, snr = meeting.score(folder / "long", n_turns)
    label = f"{n_turns * TURN / RATE / 60:.0f} minutes of 4 channels"
    return {
        f"{label}, peak GiB": peak,
        f"{label}, run time over duration": times[1] / (n_turns * TURN / RATE),
        f"{label}, swaps": swaps,
        f"{label}, SNR in dB": snr,
        f"{label}, time over that of a tenth": times[1] / times[0],
    }


def measure_batch(meeting: Meeting, folder: Path) -> dict[str, float]:
    """`mnmf` on files of 10 s, from the command's start to its end."""
    (folder / "in").mkdir()
    for index in range(N_BATCH_FILES):
        write_audio(
            folder / "in" / f"{index}.wav", meeting.pool[:, index * RATE :][:, :TURN].sum(axis=0), RATE
        )
    options = "--sources", 3, "--model", "mnmf", "--threads", 1
    run_sepzoo("separate", folder / "in" / "0.wav", *options, "--out", folder / "warm")
    command = "batch", folder / "in", *options
    one, two = (run_sepzoo(*command, "--workers", n, "--out", folder / f"{n}")[0] for n in (1, 2))
    return {"batch, two single-thread workers against one": one / two}


def measure(seconds: float = 3600) -> dict[str, float]:
    """An hour takes 4 GB in the folder for temporary files."""
    meeting = Meeting()
    with tempfile.TemporaryDirectory() as folder:
        return measure_batch(meeting, Path(folder)) | measure_long(meeting, Path(folder), seconds)


if __name__ == "__main__":
    for label, figure in measure(*map(float, sys.argv[1:])).items():
        print(f"{label}: {figure:.3g}")
