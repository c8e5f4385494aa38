"""Write a development set: new mixtures of the same kinds, and in the same layout, as the evaluation scenes.

    python benchmarks/make_scenes.py DATA OUT --seed 1 [--speech FOLDER]

Rooms, positions, levels and pairings are new. The sounds are mostly the evaluation data's dry and
near-dry sources, shifted and resampled, so the set guards against fitting to rooms and directions more
than to voices and pieces. The output is under that data's licences. No scene shares an evaluation
scene's name, so none picks up its peer figures.
"""

import argparse
import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyroomacoustics as pra
import soundfile as sf
import soxr
from scipy.signal import fftconvolve, lfilter
from scipy.spatial.transform import Rotation

from sepzoo.synthetic import make_source
from sepzoo.synthetic.room import SPEED_OF_SOUND, pulses, without_rumble

RATE = 16000
MAX_ORDER = 34
HEAD_RADIUS = 0.0875
KNOWN_TAPS = 4096
SYNTHETIC_SHARE = 0.08
TALKERS = ["stereo/*male*", "phase/ideal", "phase/alias", "phase/mismatch", "measured/line4_speech"]
BANDS = ["music3/dry_*", "music4/dry_*", "music5/dry_[123].*"]


@dataclass(frozen=True)
class Plan:
    """What to simulate. `sounds` has a letter per source: s for speech, m for an instrument."""

    name: str
    sounds: str
    seconds: float
    positions: np.ndarray  # (channel, 3)
    azimuths: np.ndarray  # (source,), degrees
    rt60: float
    distance: float = 1.2
    snr_db: float = 55.0
    pickup: str = "omni"  # or mismatched, head, panned
    geometry_known: bool = True
    filters_known: bool = False


def ring(count: int, radius: float, first_deg: float = 0) -> np.ndarray:
    return radius * directions(first_deg + 360 * np.arange(count) / count)


def directions(degrees: np.ndarray) -> np.ndarray:
    angles = np.radians(degrees)
    return np.stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)], axis=-1)


def line(count: int, spacing: float) -> np.ndarray:
    return np.outer(np.arange(count) - (count - 1) / 2, [0, spacing, 0])


def plans(rng: np.random.Generator) -> Iterator[Plan]:
    def fan(count: int, low: float, high: float, swing: float = 180) -> np.ndarray:
        """Azimuths `low` to `high` degrees apart, centred within `swing` degrees of +x."""
        steps = np.cumsum(rng.uniform(low, high, count))
        return rng.permutation(steps - steps.mean() + rng.uniform(-swing, swing))

    for kind, sounds in {"speech": ["sss"] * 4, "music": ["mmm"] * 4, "mixed": ["ssm", "smm"] * 2}.items():
        for letter, sound in zip("abcd", sounds):
            rt60, distance = rng.uniform(0.35, 0.45), rng.uniform(1.05, 1.35)
            yield Plan(
                f"array4/{kind}_{letter}", sound, 5.2, ring(4, 0.06), fan(3, 70, 90), rt60, distance, 40
            )
    for name, side, rt60, distance, pickup in [
        ("ideal", 0.02, 0, 1.2, "omni"),
        ("alias", 0.1, 0, 1.2, "omni"),
        ("late_reverb", 0.1, 0.25, 1.0, "omni"),
        ("early_reverb", 0.075, 0.25, 1.6, "omni"),
        ("mismatch", 0.1, 0, 1.2, "mismatched"),
        ("mismatch_reverb", 0.1, 0.25, 1.2, "mismatched"),
    ]:
        square = ring(4, side / np.sqrt(2), 45)
        yield Plan(f"phase/{name}_a", "ss", 3, square, fan(2, 100, 160), rt60, distance, pickup=pickup)
    for label, spacing in ("5cm", 0.05), ("1m", 1.0):
        for name, sound, rt60 in ("talk2", "ss", 0.15), ("talk3", "sss", 0.15), ("band3", "mmm", 0.25):
            pair, azimuths = line(2, spacing), fan(len(sound), 30, 55, 15)
            yield Plan(f"stereo/{name}_{label}", sound, 10, pair, azimuths, rt60, geometry_known=False)
    yield Plan("measured/circle8_far_a", "ss", 7, ring(8, 0.1), fan(2, 75, 100), 0.27, 2.0)
    yield Plan("measured/circle8_near_a", "ss", 7, ring(8, 0.1), fan(2, 75, 100), 0.65, 0.5)
    for name, sound in ("speech", "sss"), ("music", "mmm"):
        yield Plan(f"measured/line4_{name}_a", sound, 7, line(4, 0.06), fan(3, 26, 38, 10), 0.35, 1.5)
    for count in 2, 3:
        ears, azimuths = line(2, 2 * HEAD_RADIUS), fan(count, 35, 60, 20)
        plan = Plan(f"measured/head_{count}", "s" * count, 7, ears, azimuths, 0.32, 1.5, pickup="head")
        yield replace(plan, geometry_known=False)
    for name, sound in ("band3", "mmm"), ("talk3", "sss"), ("song4", "smmm"):
        pans = fan(len(sound), 110 / len(sound), 150 / len(sound), 10)
        yield Plan(f"panned/{name}", sound, 10, line(2, 0), pans, 0, 1, 80, "panned", geometry_known=False)
    for name, sound, positions in [
        ("one_talker", "s", ring(4, 0.06)),
        ("one_instrument", "m", line(2, 0.1)),
        ("noise_white", "", ring(4, 0.06)),
        ("noise_diffuse", "", ring(4, 0.06)),
        ("four_talkers", "ssss", ring(4, 0.06)),
        ("four_mixed", "ssmm", ring(8, 0.1)),
    ]:
        azimuths, rt60 = fan(len(sound), 65, 90) if sound else np.empty(0), rng.uniform(0.25, 0.4)
        yield Plan(f"count/{name}", sound, 6, positions, azimuths, rt60 * ("white" not in name), snr_db=40)
    for count in 3, 4, 5:
        azimuths = fan(count, 110 / count, 150 / count, 10)
        plan = Plan(f"known_filters/band{count}", "m" * count, 10, line(2, 1), azimuths, 0.256, 1.5, np.inf)
        yield replace(plan, geometry_known=False, filters_known=True)


class Material:
    """Dry sounds. The instruments of one piece keep their timing and tuning against one another."""

    def __init__(self, data: Path, speech: Path | None, rng: np.random.Generator) -> None:
        scenes = data / "scenes"
        files = [file for pattern in TALKERS for file in sorted(scenes.glob(f"{pattern}/ref_*"))]
        self.bands = [list(map(read, sorted(scenes.glob(f"known_filters/{band}")))) for band in BANDS]
        if not files or not all(self.bands):
            raise SystemExit(f"{scenes} lacks the evaluation scenes. Give the folder that holds scenes/.")
        extra = sorted([*speech.glob("*.wav"), *speech.glob("*.flac")]) if speech else []
        if speech and not extra:
            raise SystemExit(f"{speech} has no WAV or FLAC file. Put one there for each talker.")
        self.talkers, self.rng = list(map(read, files + extra)), rng
        self.turn = int(rng.integers(len(BANDS)))

    def draw(self, sounds: str, seconds: float) -> np.ndarray:
        """Sources (source, sample), speech first."""
        length = round(seconds * RATE)
        talkers = [talker for talker in self.talkers if len(talker) >= length]
        picks = self.rng.choice(len(talkers), sounds.count("s"), replace=False)
        sources = [self.excerpt([talkers[pick]], length)[0] for pick in picks]
        while len(sources) < len(sounds):
            self.turn += 1
            band = self.excerpt(self.bands[self.turn % len(BANDS)], length)
            sources += list(self.rng.permutation(band)[: len(sounds) - len(sources)])
        for index, letter in enumerate(sounds):
            if self.rng.random() < SYNTHETIC_SHARE:
                kind = "talker" if letter == "s" else self.rng.choice(["melody", "bowed", "bass", "drums"])
                sources[index] = make_source(kind, seconds=seconds, sample_rate=RATE, seed=self.rng)
        return np.array(sources)

    def excerpt(self, tracks: list[np.ndarray], length: int) -> np.ndarray:
        """The same stretch of each track, up to 8% faster or slower, wrapping round at a faded end."""
        played = soxr.resample(np.transpose(tracks), RATE, round(RATE * self.rng.uniform(0.92, 1.08))).T
        played = played * soft_ends(played.shape[1])
        start = self.rng.integers(played.shape[1])
        return played.take(start + np.arange(length), axis=1, mode="wrap") * soft_ends(length)


def soft_ends(length: int) -> np.ndarray:
    ramp = np.arange(length) / (0.01 * RATE)
    return np.minimum(np.minimum(ramp, ramp[::-1]), 1)


def read(file: Path) -> np.ndarray:
    samples, rate = sf.read(file, always_2d=True)
    return soxr.resample(samples[:, 0], rate, RATE)


def simulate_filters(plan: Plan, rng: np.random.Generator) -> np.ndarray:
    """Filters (source, tap, channel), with the array at a random place and angle in a random room."""
    if plan.pickup == "panned":
        angles = np.radians(45 + plan.azimuths / 2)
        return np.stack([np.cos(angles), np.sin(angles)], axis=-1)[:, None]
    margin = 1.1 * plan.distance + 0.3
    size = np.maximum(rng.uniform([4, 3.5, 2.5], [8, 6.5, 3.4]), [2 * margin + 0.3, 2 * margin + 0.1, 0])
    centre = rng.uniform([margin, margin, 1.1], [size[0] - margin, size[1] - margin, 1.6])
    turn = Rotation.from_euler("z", rng.uniform(0, 2 * np.pi))
    absorption, order = 1.0, 0
    if plan.rt60:
        absorption = min(0.161 / (2 * np.sum(1 / size) * plan.rt60), 0.9)  # Sabine
        order = min(int(np.log(10**-4.5) / np.log(1 - absorption)) + 2, MAX_ORDER)
    room = pra.ShoeBox(size, fs=RATE, materials=pra.Material(absorption), max_order=order)
    for direction in turn.apply(directions(plan.azimuths)):
        height = [0, 0, rng.uniform(-0.1, 0.1)]
        room.add_source(centre + plan.distance * rng.uniform(0.92, 1.08) * direction + height)
    room.add_microphone_array((centre + turn.apply(plan.positions)).T)
    if plan.pickup == "head":
        room.image_source_model()
        ears = turn.apply(plan.positions) / HEAD_RADIUS
        responses = [[ear_response(source, centre, ear) for source in room.sources] for ear in ears]
    else:
        room.compute_rir()
        responses = room.rir
    n_taps = KNOWN_TAPS if plan.filters_known else max(len(taps) for row in responses for taps in row)
    filters = np.array([[np.pad(taps, (0, n_taps))[:n_taps] for taps in row] for row in responses])
    if plan.pickup == "mismatched":
        filters = np.array([fftconvolve(row, microphone_response(rng)[None], axes=1) for row in filters])
    return filters.transpose(1, 2, 0)


def ear_response(source: pra.SoundSource, centre: np.ndarray, ear: np.ndarray) -> np.ndarray:
    """Every image of `source`, delayed and shadowed by a rigid sphere (Brown and Duda's approximation)."""
    offsets = source.images.T - centre
    lengths = np.linalg.norm(offsets, axis=1)
    angles = np.arccos(np.clip(offsets @ ear / lengths, -1, 1))
    detours = HEAD_RADIUS * np.where(angles < np.pi / 2, -np.cos(angles), angles - np.pi / 2)
    delays, gains = (lengths + detours) / SPEED_OF_SOUND * RATE, source.damping[0] / lengths
    treble = 1.05 + 0.95 * np.cos(1.2 * angles)
    n_taps = int(delays.max()) + 80
    pole = SPEED_OF_SOUND / HEAD_RADIUS / RATE
    shelf = lfilter([1, -1], [1 + pole, pole - 1], pulses(delays, gains * (treble - 1), n_taps))
    return without_rumble(pulses(delays, gains, n_taps) + shelf, RATE)


def microphone_response(rng: np.random.Generator) -> np.ndarray:
    """A short filter whose gain and phase wander with frequency, by about 3 dB and 0.5 radians."""
    ripples = np.arange(1, 5)[:, None] * np.linspace(0, np.pi, 65)
    gain_db = rng.normal(0, 1.5) + rng.normal(0, 1.8, 4) @ np.cos(ripples)
    phase = rng.normal(0, 0.35, 4) @ np.sin(ripples)
    return np.roll(np.fft.irfft(10 ** (gain_db / 20) * np.exp(1j * phase)), 64)


def background(plan: Plan, rng: np.random.Generator) -> np.ndarray:
    """Noise alone (sample, channel): white in each sensor without a room, else a pink diffuse field."""
    white = rng.normal(size=(round(plan.seconds * RATE), len(plan.positions)))
    if not plan.rt60:
        return white
    frequencies = np.fft.rfftfreq(len(white), 1 / RATE)
    gaps = np.linalg.norm(plan.positions[:, None] - plan.positions, axis=-1)
    coherence = np.sinc(2 * frequencies[:, None, None] * gaps / SPEED_OF_SOUND)
    factor = np.linalg.cholesky(coherence + 1e-4 * np.eye(len(gaps)))
    spectrum = np.einsum("fmn,fn->fm", factor, np.fft.rfft(white, axis=0))
    return np.fft.irfft(spectrum / np.sqrt(frequencies + 100)[:, None], len(white), axis=0)


def write_scene(plan: Plan, material: Material, folder: Path, rng: np.random.Generator) -> None:
    folder.mkdir(parents=True)
    if plan.sounds:
        dry, filters = material.draw(plan.sounds, plan.seconds), simulate_filters(plan, rng)
        images = fftconvolve(dry[..., None], filters, axes=1)
        images = images if plan.filters_known else images[:, : dry.shape[1]]
        gains = 10 ** (rng.uniform(-1.5, 1.5, len(dry)) / 20) / images.std(axis=(1, 2))
        mixture = np.tensordot(gains, images, 1)
        mixture += rng.normal(0, mixture.std() * 10 ** (-plan.snr_db / 20), mixture.shape)
        level = 0.7 / max(abs(mixture).max(), (gains * abs(images).max(axis=(1, 2))).max())
        for index, gain in enumerate(level * gains):
            sf.write(folder / f"ref_{index + 1}.flac", gain * images[index, :, 0], RATE)
            if plan.filters_known:
                scale = 0.03 / dry[index].std()
                sf.write(folder / f"dry_{index + 1}.flac", scale * dry[index], RATE, "PCM_24")
                sf.write(folder / f"filter_{index + 1}.wav", gain / scale * filters[index], RATE, "FLOAT")
    else:
        mixture = background(plan, rng)
        level = 0.3 / abs(mixture).max()
    sf.write(folder / "mix.flac", level * mixture, RATE)
    if plan.geometry_known:
        np.savetxt(folder / "array.csv", plan.positions, "%.5f", ",", header="x,y,z", comments="")
    truth = {
        "n_sources": len(plan.sounds),
        "n_channels": len(plan.positions),
        "azimuths_deg": np.round(plan.azimuths % 360, 1).tolist() if plan.geometry_known else None,
        "note": f"simulated, {plan.pickup}, nominal RT60 {plan.rt60:.2f} s, {plan.distance:.1f} m",
    }
    (folder / "scene.json").write_text(json.dumps(truth, indent=1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, help="the evaluation data: the folder that holds scenes/")
    parser.add_argument("out", type=Path, help="a new folder for the scenes")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--speech", type=Path, help="more dry speech: one file per talker, 10 s or longer")
    args = parser.parse_args()
    if args.out.exists():
        raise SystemExit(f"{args.out} exists. Name a new folder.")
    pra.constants.set("num_threads", 1)
    rng = np.random.default_rng(args.seed)
    material = Material(args.data, args.speech, rng)
    for plan in plans(rng):
        write_scene(plan, material, args.out / plan.name, rng)
        print(plan.name, flush=True)


if __name__ == "__main__":
    main()
