"""Train the network that groups clusters into sources, and write `inference/calibration/affinity.npz`.

    pip install ".[benchmarks,training]"
    python -m benchmarks.train_affinity DATA/dry CACHE

It learns from the tuning part alone, and from sepzoo's synthetic instruments. CACHE keeps the described
scenes.
"""

import argparse
import pickle
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import torch
from scipy.signal import fftconvolve, resample_poly

from benchmarks.dry import RATE, Dry
from benchmarks.make_scenes import HEAD_RADIUS, Plan, line, ring, simulate_filters
from sepzoo.inference.affinity import network
from sepzoo.inference.affinity.clusters import Clusters, candidate_delays, cluster_each_frequency, describe
from sepzoo.inference.core.arrays import shares
from sepzoo.inference.core.problem import Problem
from sepzoo.inference.pipeline.conditioning import normalise
from sepzoo.inference.transforms.stft import Stft
from sepzoo.specs.blocks.transforms import stft
from sepzoo.synthetic.scene import make_source

WEIGHTS_FILE = Path(__file__).parents[1] / "inference" / "calibration" / "affinity.npz"
_USUAL_ROOMS, _RARE_ROOMS, _SCENES_A_ROOM = 200, 100, 3
_KEPT, _ANCHORS = 640, 192


@cache
def material(folder: Path) -> tuple[list[list[np.ndarray]], list[np.ndarray]]:
    dry = Dry(folder, "tuning")
    return [[*stems.values()] for stems in dry.pieces().values()], dry.talkers()


def draw_sounds(folder: Path, count: int, rng: np.random.Generator) -> np.ndarray:
    """Stems of one piece, talkers, or any sounds together. All are played at a random speed."""
    (pieces, talkers), length, kind = material(folder), round(rng.uniform(4.5, 8) * RATE), rng.random()
    speed = rng.integers(15, 27)

    def excerpts(stems: list[np.ndarray]) -> list[np.ndarray]:
        span = length * speed // 20 + 1
        first = rng.integers(max(min(map(len, stems)) - span, 1))
        return [resample_poly(np.resize(stem[first:], span), 20, speed)[:length] for stem in stems]

    def any_sound() -> np.ndarray:
        if (pick := rng.random()) < 0.25:
            made = make_source(
                rng.choice(["melody", "bowed", "bass", "drums"]), seconds=length / RATE, seed=rng
            )
            return np.resize(made, length)
        stems = talkers if pick < 0.5 or kind > 0.85 else pieces[rng.integers(len(pieces))]
        return excerpts([stems[rng.integers(len(stems))]])[0]

    piece = pieces[rng.integers(len(pieces))] if kind < 0.6 else []
    sounds = excerpts([piece[j] for j in rng.permutation(len(piece))[:count]]) if piece else []
    sounds = [sound for sound in sounds if sound.std() > 0.003]
    return np.array(sounds + [any_sound() for _ in range(count - len(sounds))])


def draw_room(rng: np.random.Generator) -> np.ndarray:
    """The filters of four sources."""
    size = rng.choice([2, 2, 3, 4, 4, 4, 4, 6, 8])
    is_line = size == 2 or (size < 6 and rng.random() < 0.25)
    positions = line(size, rng.uniform(0.1, 0.4) / size) if is_line else ring(size, rng.uniform(0.03, 0.11))
    steps = np.cumsum(rng.uniform(*((25, 50) if is_line else (45, 110)), 4))
    azimuths = rng.permutation(steps - steps.mean() + rng.uniform(-1, 1) * (15 if is_line else 180))
    plan = Plan("", "", 1, positions, azimuths, rng.uniform(0.15, 0.5), rng.uniform(0.9, 1.8))
    plan = replace(plan, pickup="mismatched") if rng.random() < 0.15 else plan
    return simulate_filters(plan, rng)


def draw_rare_room(rng: np.random.Generator) -> np.ndarray:
    """The same for a wide or a close pair, a head, a panned mix, unequal microphones, or no echo."""
    kind, fan = rng.integers(7), rng.permutation(np.cumsum(rng.uniform(22, 48, 4)))
    plan = Plan("", "", 1, line(2, 0.05), fan - fan.mean(), rng.uniform(0.12, 0.45), rng.uniform(1, 1.7))
    circle = replace(plan, positions=ring(4, rng.uniform(0.015, 0.08)), azimuths=2 * fan)
    plan = [
        replace(plan, positions=line(2, rng.uniform(0.03, 0.08))),
        replace(plan, positions=line(2, rng.uniform(0.4, 1.1))),
        replace(plan, positions=line(2, 2 * HEAD_RADIUS), pickup="head"),
        replace(plan, pickup="panned"),
        replace(circle, pickup="mismatched"),
        replace(circle, pickup="mismatched", rt60=rng.choice([0, 0.3])),
        replace(circle, rt60=0),
    ][kind]
    return simulate_filters(plan, rng)


def describe_room(folder: Path, cached: Path, index: int) -> list[tuple[Clusters, np.ndarray]]:
    """For a few scenes, a sample of the clusters and each source's share of them (cluster, source)."""
    if (file := cached / f"{index}.pickle").exists():
        return pickle.loads(file.read_bytes())
    rng, scenes = np.random.default_rng(index), []
    filters = (draw_room if index < _USUAL_ROOMS else draw_rare_room)(rng)
    for _ in range(_SCENES_A_ROOM):
        count = rng.choice([2, 2 + (index >= _USUAL_ROOMS), 3] if filters.shape[2] == 2 else [2, 3, 3, 3, 4])
        dry = draw_sounds(folder, count, rng)
        images = fftconvolve(dry[..., None], filters[rng.permutation(4)[:count]], axes=1)[:, : dry.shape[1]]
        images *= (10 ** (rng.uniform(-4, 4, count) / 20) / (images.std(axis=(1, 2)) + 1e-9))[:, None, None]
        mixture = images.sum(axis=0) + rng.normal(0, 10 ** (-rng.uniform(25, 55) / 20), images.shape[1:])
        problem = Problem(normalise(mixture)[0], RATE, count)
        transform = Stft(stft.Stft(window_ms=rng.choice([128.0, 128.0, 256.0])), problem)
        masks = cluster_each_frequency(data := transform.observe(), rng)
        powers = np.abs(transform.analyse(images[..., 0].T)) ** 2
        truth = shares(np.einsum("kft,fjt->jkf", masks, powers)).reshape(count, -1).T
        clusters = describe(data, masks, candidate_delays(problem))
        picks = rng.choice(len(truth), _KEPT, p=clusters.importance)
        scenes.append((clusters[picks], truth[picks].astype(np.float32)))
    file.write_bytes(pickle.dumps(scenes))
    return scenes


def loss_of(weights: dict, clusters: Clusters, truth: np.ndarray) -> torch.Tensor:
    """Loud clusters count more, and every source counts alike."""
    tensors = Clusters(
        [*map(torch.tensor, clusters.views)], *map(torch.tensor, [*vars(clusters).values()][1:])
    )
    worth = (truth / (truth.T @ clusters.importance + 1e-9)) @ np.ones(truth.shape[1]) * clusters.importance
    worth = torch.tensor(np.outer(worth, worth) * (clusters.importance[:, None] != clusters.importance))
    target, entropy = torch.tensor(truth @ truth.T), torch.nn.functional.binary_cross_entropy_with_logits
    rounds = network.judge(torch, weights, tensors, tensors, None)[0]
    losses = [entropy(logits, target, (worth / worth.sum()).float(), reduction="sum") for logits in rounds]
    return losses[-1] + 0.2 * sum(losses[:-1])


def train(scenes: list, n_steps: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(0)
    weights = {
        name: torch.tensor(
            rng.normal(0, 0.7 / np.sqrt(shape[0]), shape), dtype=torch.float32, requires_grad=True
        )
        for name, shape in network.shapes().items()
    }
    optimiser = torch.optim.AdamW(weights.values(), weight_decay=0.01)
    schedule, recent = torch.optim.lr_scheduler.OneCycleLR(optimiser, 1e-2, n_steps, pct_start=0.1), []
    for step in range(1, n_steps + 1):
        optimiser.zero_grad()
        for index in rng.integers(len(scenes), size=2):
            picks = rng.permutation(_KEPT)[:_ANCHORS]
            (loss := loss_of(weights, scenes[index][0][picks], scenes[index][1][picks])).backward()
            recent.append(loss.item())
        torch.nn.utils.clip_grad_norm_(weights.values(), 1.0)
        optimiser.step()
        schedule.step()
        if step % 250 == 0:
            print(f"step {step}: loss {np.mean(recent[-500:]):.4f}", flush=True)
    return {name: value.detach().numpy().astype(np.float16) for name, value in weights.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("dry", type=Path)
    parser.add_argument("cache", type=Path)
    parser.add_argument("--steps", type=int, default=6000)
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    args.cache.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(args.jobs) as pool:
        rooms = pool.map(partial(describe_room, args.dry, args.cache), range(_USUAL_ROOMS + _RARE_ROOMS))
        scenes = [scene for room in rooms for scene in room]
    np.savez_compressed(WEIGHTS_FILE, **train(scenes, args.steps))


if __name__ == "__main__":
    main()
