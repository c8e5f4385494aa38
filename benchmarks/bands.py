"""Write scenes of music, or of talkers with or without it, in random rooms.

python -m benchmarks.bands DRY PART OUT COUNT [--first NUMBER] [--speech]
"""

import argparse
from pathlib import Path

import numpy as np
import pyroomacoustics as pra
from scipy.signal import fftconvolve

from benchmarks.dry import PARTS, RATE, Dry, save_scene
from benchmarks.make_scenes import Plan, line, ring, simulate_filters

ARRAYS = {
    "ring4": ring(4, 0.06),
    "ring6": ring(6, 0.0463),
    "pair": line(2, 0.15),
    "small4": ring(4, 0.04, 45),
    "line4": line(4, 0.06),
    "ring8": ring(8, 0.1),
}
_TURNS = "ring4", "pair", "ring6", "ring4", "small4", "line4", "ring4", "ring8"
_LEAST_SHARE = 0.3  # of a stem's mean power, in an excerpt in which it counts as playing


def draw_stems(stems: dict[str, np.ndarray], count: int, length: int, rng: np.random.Generator) -> dict:
    """The same stretch of `count` stems, all of which play in it."""
    while True:
        first = rng.integers(min(map(len, stems.values())) - length)
        picked = {name: stems[name][first : first + length] for name in rng.permutation([*stems])[:count]}
        if all(stem.var() > _LEAST_SHARE * stems[name].var() for name, stem in picked.items()):
            return picked


def write_scene(out: Path, index: int, pieces: dict, talkers: list, part: str, is_speech: bool) -> None:
    rng = np.random.default_rng([PARTS.index(part), index] + [1] * is_speech)
    array, piece = _TURNS[index % len(_TURNS)], rng.choice([*pieces])
    count, length = 2 if array == "pair" else 3, round(rng.uniform(5, 7) * RATE)
    n_talkers = min(rng.integers(1, 5), count) if is_speech else int(rng.random() < 0.15)
    sounds = draw_stems(pieces[piece], count - n_talkers, length, rng)
    for number, pick in enumerate(rng.choice(len(talkers), n_talkers, replace=False), 1):
        sounds[f"talker {number}"] = np.resize(talkers[pick], length)
    is_line = array in ("pair", "line4")
    steps = np.cumsum(rng.uniform(*((30, 55) if is_line else (55, 125)), count))
    azimuths = rng.permutation(steps - steps.mean() + rng.uniform(-1, 1) * (15 if is_line else 180))
    plan = Plan("", "", length / RATE, ARRAYS[array], azimuths, rng.uniform(0.2, 0.45), rng.uniform(1, 1.6))
    dry = np.array([*sounds.values()])
    images = fftconvolve(dry[..., None], simulate_filters(plan, rng), axes=1)[:, :length]
    images *= (10 ** (rng.uniform(-2.5, 2.5, count) / 20) / images.std(axis=(1, 2)))[:, None, None]
    mixture = images.sum(axis=0)
    mixture += rng.normal(0, mixture.std() * 10 ** (-rng.uniform(35, 55) / 20), mixture.shape)
    save_scene(
        out / f"{index:03}_{piece if n_talkers < count else 'talk'}_{array}",
        mixture,
        images[..., 0],
        plan.positions,
        azimuths_deg=np.round(azimuths % 360, 1).tolist(),
        energy_shares=(images.var(axis=1).sum(axis=1) / images.var(axis=1).sum()).round(4).tolist(),
        note=f"{', '.join(sounds)}; simulated room, RT60 {plan.rt60:.2f} s",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dry", type=Path)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("out", type=Path)
    parser.add_argument("count", type=int)
    parser.add_argument("--first", type=int, default=0, help="the number of the first scene")
    parser.add_argument("--speech", action="store_true", help="make some or all of the sources talkers")
    args = parser.parse_args()
    pra.constants.set("num_threads", 1)
    dry = Dry(args.dry, args.part)
    pieces, talkers = dry.pieces(), dry.talkers()
    for index in range(args.first, args.first + args.count):
        write_scene(args.out, index, pieces, talkers, args.part, args.speech)


if __name__ == "__main__":
    main()
