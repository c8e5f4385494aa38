"""Write scenes of talkers who walk: `python -m benchmarks.walks DRY OUT --part tuning`.

A talker's sound is cut into overlapping pieces, and each piece passes through the room's response for the
place where the talker then is. Beside each scene, `paths.csv` holds the true azimuths over time. The output
is under the licences of the dry material.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import fft

from benchmarks.dry import PARTS, RATE, Dry, save_scene
from sepzoo.synthetic.room import SPEED_OF_SOUND

_HOP = 800  # samples between two places of a talker
_OVERSAMPLING = 4
_TAIL = 0.65  # of the RT60, after which a response is cut off


@dataclass(frozen=True)
class Walk:
    """What to simulate. Each talker goes steadily through its row of `stops_deg`, at even times."""

    name: str
    positions: np.ndarray  # (channel, 3)
    stops_deg: np.ndarray  # (source, stop)
    rt60: float
    distance: float
    seconds: float = 8.0
    snr_db: float | None = None  # of recorded noise
    pause_s: float = 0.0  # of each talker, at different times
    approach: float = 0.0  # the distances change by up to this fraction

    def azimuths(self, times: np.ndarray) -> np.ndarray:
        """(source, time), in degrees."""
        stops = np.linspace(0, self.seconds, self.stops_deg.shape[1])
        return np.array([np.interp(times, stops, row) for row in self.stops_deg])


def ring(count: int, radius: float) -> np.ndarray:
    angles = 2 * np.pi * np.arange(count) / count
    return radius * np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1)


def walks(rng: np.random.Generator) -> Iterator[Walk]:
    def turned(*stops: list[float]) -> np.ndarray:
        return rng.choice([-1, 1]) * np.array(stops) * rng.uniform(0.9, 1.1) + rng.uniform(0, 360)

    def room() -> tuple[float, float]:
        return rng.uniform(0.2, 0.33), rng.uniform(1.1, 1.5)

    four = ring(4, 0.06)
    yield Walk("ring4_one", four, turned([0, 100], [180, 180]), *room())
    yield Walk("ring4_two", four, turned([0, 100], [180, 260]), *room())
    yield Walk("ring4_fast", four, turned([0, 200], [130, 310]), *room(), approach=0.2)
    yield Walk("ring4_crossing", four, turned([0, 130], [120, 20]), *room())
    yield Walk("ring4_pauses", four, turned([0, 110], [120, 220]), *room(), pause_s=2.0)
    yield Walk("ring4_three", four, turned([0, 70], [120, 200], [250, 250]), *room())
    yield Walk("ring6_noisy", ring(6, 0.045), turned([0, 70, 20], [170, 210, 270]), *room(), snr_db=12)
    yield Walk("ring4_still", four, turned([0, 0], [80, 80], [160, 160]), 0.4, 1.2, 5.2)
    for name, stops, snr_db in [
        ("one", [[20, 85], [130, 130]], None),
        ("two", [[10, 70], [105, 160]], None),
        ("crossing", [[30, 140], [120, 70]], None),
        ("noisy", [[75, 20], [165, 110]], 15),
    ]:
        pair, jitter = ring(2, rng.uniform(0.04, 0.1)), rng.uniform(-10, 10)
        yield Walk(f"pair_{name}", pair, np.array(stops) + jitter, *room(), snr_db=snr_db, approach=0.3)
    for name, stops in [("close", [[75, 72], [62, 48]]), ("meeting", [[150, 25], [20, 20]])]:
        pair, jitter = ring(2, rng.uniform(0.06, 0.1)), rng.uniform(-10, 10)
        yield Walk(f"pair_{name}", pair, np.array(stops) + jitter, 0.4, 1.6, snr_db=20, approach=0.3)


def long_walks(rng: np.random.Generator) -> Iterator[Walk]:
    """Over 72 s: a slow walk, a talker who changes seats, and an array that is knocked round."""
    four, first = ring(4, 0.06), rng.uniform(0, 360)
    is_late = np.linspace(0, 1, 721) > 0.55
    for name, stops in [
        ("slow", [[0, 120, 240, 360], [150, 300, 380, 500]]),
        ("seat", [0 * is_late, 120 + 110 * is_late]),
        ("knock", [40 * is_late, 130 + 40 * is_late]),
    ]:
        yield Walk(
            f"long_{name}", four, first + np.array(stops), rng.uniform(0.2, 0.33), 1.3, 72.0, pause_s=9.0
        )


class Room:
    """A random shoebox with the array in it, by the image method."""

    def __init__(self, walk: Walk, rng: np.random.Generator) -> None:
        margin = walk.distance * (1 + walk.approach) + 0.4
        size = np.maximum(rng.uniform([4.5, 4, 2.5], [8, 6.5, 3.4]), [2 * margin + 0.3, 2 * margin + 0.1, 0])
        self.centre = rng.uniform([margin, margin, 1.1], [size[0] - margin, size[1] - margin, 1.6])
        self.microphones = self.centre + walk.positions
        reach = SPEED_OF_SOUND * walk.rt60 * _TAIL
        counts = (reach / size).astype(int) + 1
        cells = np.mgrid[tuple(slice(-count, count + 1) for count in counts)].reshape(3, -1).T
        cells = cells[np.linalg.norm(cells * size, axis=1) < reach]
        self.signs, self.corners = 1 - 2 * (cells % 2), (cells + cells % 2) * size
        absorption = min(0.161 / (2 * np.sum(1 / size) * walk.rt60), 0.9)  # Sabine
        self.gains = np.sqrt(1 - absorption) ** abs(cells).sum(axis=1)
        longest = (reach + np.linalg.norm(size)) / SPEED_OF_SOUND * RATE
        self.size = fft.next_fast_len(int(longest) + 2 * _HOP + 2, real=True)

    def response(self, place: np.ndarray) -> np.ndarray:
        """(channel, frequency), without the rumble that images of one sign pile up."""
        images, rows = self.corners + self.signs * place, []
        for microphone in self.microphones:
            offsets = images - microphone
            lengths = np.sqrt(np.einsum("ik,ik->i", offsets, offsets))
            fine, gains = lengths * (RATE * _OVERSAMPLING / SPEED_OF_SOUND), self.gains / lengths
            below, size = fine.astype(int), self.size * _OVERSAMPLING
            late = gains * (fine - below)
            rows.append(np.bincount(below, gains - late, size) + np.bincount(below + 1, late, size))
        turn = 1j * fft.rfftfreq(self.size, 1 / RATE) / 60
        return fft.rfft(np.float32(rows))[:, : len(turn)] * turn**2 / (turn**2 + np.sqrt(2) * turn + 1)

    def image(self, dry: np.ndarray, places: np.ndarray) -> np.ndarray:
        """(sample, channel), for `places` (piece, 3) relative to the array, `_HOP` samples apart."""
        padded, fade = np.pad(dry, (_HOP, 2 * _HOP)), np.hanning(2 * _HOP + 1)[:-1]
        image = np.zeros((len(self.microphones), len(padded) + self.size))
        for index, place in enumerate(places):
            if not index or (place != places[index - 1]).any():
                response = self.response(self.centre + place)
            piece = fft.rfft(fade * padded[index * _HOP :][: 2 * _HOP], self.size)
            image[:, index * _HOP :][:, : self.size] += fft.irfft(response * piece, self.size)
        return image[:, _HOP : _HOP + len(dry)].T


def background(walk: Walk, dry: Dry, length: int, rng: np.random.Generator) -> np.ndarray:
    """A diffuse field (sample, channel), made of shifted copies of one place's noise."""
    places = dry.places()
    noise = places[rng.integers(len(places))]
    starts = len(noise) * np.arange(len(walk.positions)) // len(walk.positions)
    spectra = fft.rfft(noise[:, 0].take(starts[:, None] + np.arange(length), mode="wrap"))
    gaps = np.linalg.norm(walk.positions[:, None] - walk.positions, axis=-1)
    coherence = np.sinc(2 * fft.rfftfreq(length, 1 / RATE)[:, None, None] * gaps / SPEED_OF_SOUND)
    factor = np.linalg.cholesky(coherence + 1e-3 * np.eye(len(gaps)))
    return fft.irfft(np.einsum("fmn,nf->fm", factor, spectra), length, axis=0)


def write_walk(walk: Walk, dry: Dry, folder: Path, rng: np.random.Generator) -> None:
    room, talkers, length = Room(walk, rng), dry.talkers(), round(walk.seconds * RATE)
    times, samples = np.arange(length // _HOP + 1) * _HOP / RATE, np.arange(length) / RATE
    paths, images = walk.azimuths(times), []
    for index, pick in enumerate(rng.choice(len(talkers), len(paths), replace=False)):
        speech = np.resize(talkers[pick], length)
        if walk.pause_s:
            middle = walk.seconds * (index + 1) / (len(paths) + 1)
            speech = speech * np.clip((abs(samples - middle) - walk.pause_s / 2) / 0.05, 0, 1)
        change = walk.approach * rng.uniform(-1, 1) * (np.ptp(paths[index]) > 0)
        reach, angles = walk.distance * (1 + change * times / walk.seconds), np.radians(paths[index])
        places = np.stack([reach * np.cos(angles), reach * np.sin(angles), 0 * reach], axis=1)
        image = room.image(speech, places + np.array([0, 0, rng.uniform(-0.1, 0.2)]))
        images.append(image * 10 ** (rng.uniform(-1.5, 1.5) / 20) / image.std())
    mixture = np.sum(images, axis=0)
    mixture += rng.normal(0, 0.01 * mixture.std(), mixture.shape)
    if walk.snr_db is not None:
        noise = background(walk, dry, length, rng)
        mixture += noise * mixture.std() / noise.std() * 10 ** (-walk.snr_db / 20)
    truth = {"note": f"simulated, nominal RT60 {walk.rt60:.2f} s, {walk.distance:.1f} m"}
    steady = {"paths_deg": walk.stops_deg.round(1).tolist()} if walk.stops_deg.shape[1] == 2 else {}
    positions = walk.positions if len(walk.positions) > 2 else None
    save_scene(folder, mixture, np.array(images)[..., 0], positions, **truth, **steady)
    header = ",".join(["time_s", *(f"source_{index + 1}" for index in range(len(paths)))])
    np.savetxt(
        folder / "paths.csv", np.vstack([times, paths % 360]).T, "%.2f", ",", header=header, comments=""
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("dry", type=Path, help="the evaluation data's dry/ folder")
    parser.add_argument("out", type=Path, help="the folder for the scenes")
    parser.add_argument("--part", choices=PARTS, default="held-out")
    parser.add_argument("--seed", type=int, default=1, help="ends each scene's name")
    parser.add_argument("--long", action="store_true", help="write the long scenes instead")
    args = parser.parse_args()
    dry, rng = Dry(args.dry, args.part), np.random.default_rng([args.seed, PARTS.index(args.part)])
    for walk in (long_walks if args.long else walks)(rng):
        write_walk(walk, dry, args.out / f"{walk.name}_{args.seed}", rng)
        print(walk.name, flush=True)


if __name__ == "__main__":
    main()
