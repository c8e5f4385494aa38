"""Writing a long recording's sources to disk block by block, with a checkpoint after each."""

import shutil
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from sepzoo._run.checkpoints import Checkpoints
from sepzoo._run.job import Plan
from sepzoo.files.audio import open_audio
from sepzoo.files.writer import WavWriter
from sepzoo.inference.core.arrays import Array
from sepzoo.inference.core.problem import Labelled, keeps_order
from sepzoo.inference.geometry.paths import Paths
from sepzoo.inference.pipeline.blockwise import Block, Blockwise, Layout
from sepzoo.inference.pipeline.separation import Separation
from sepzoo.result import Result
from sepzoo.specs.errors import InputError

_LEAST_AGREEMENT = 0.7


@dataclass
class _Progress:
    """Per finished block its records; and per track, the end of the last block, which the next fades into."""

    energy: list[list[float]] = field(default_factory=list)
    agreement: list[list[float]] = field(default_factory=list)
    iterations: list[int] = field(default_factory=list)
    active_s: list[list[list[list[float]]]] = field(default_factory=list)
    tails: list[Array] = field(default_factory=list)
    path_times: list[float] = field(default_factory=list)
    path_delays: Array | None = None


def stream(plan: Plan, layout: Layout, draft: Path, checkpoints: Checkpoints) -> Result:
    """Write the audio files into `draft`. The result describes them, but its own audio is the digest's."""
    progress = _Progress(**(checkpoints.load("blocks") or {}))
    _require_disk(plan, layout.n_samples - layout.begin(len(progress.energy)), draft)
    blocks = Blockwise(plan.spec, plan.problem, plan.survey, layout, plan.run(checkpoints), exact=plan.exact)
    overview, count = blocks.overview, plan.problem.n_sources
    names = [f"label_{j}.wav" for j in range(count)] + ["residual.wav"] * (overview.residual is not None)
    shapes = dict.fromkeys(names, (layout.n_samples, plan.reader.n_channels))
    if overview.dry is not None:
        shapes |= {f"dry_{j + 1}.wav": (layout.n_samples - blocks.dry_shortfall, 1) for j in range(count)}
    checkpoints.scope = "block"
    if len(progress.energy) < layout.n_blocks:
        _write_blocks(
            plan, blocks, {draft / name: shape for name, shape in shapes.items()}, progress, checkpoints
        )
    found = _summary(plan, layout, overview, progress)
    for place, label in enumerate(found.labels, 1):
        if (unranked := draft / names[label]).exists():
            unranked.replace(draft / f"source_{place}.wav")
    outputs = [*(f"source_{j + 1}.wav" for j in range(count)), *names[count:]]
    with ExitStack() as stack:
        readers = [
            stack.enter_context(open_audio(draft / name, channels=[plan.channel + 1])) for name in outputs
        ]
        return plan.result(found, lambda first, last: np.hstack([file.read(first, last) for file in readers]))


def _write_blocks(
    plan: Plan,
    blocks: Blockwise,
    shapes: dict[Path, tuple[int, int]],
    progress: _Progress,
    checkpoints: Checkpoints,
) -> None:
    layout, done = blocks.layout, len(progress.energy)
    rate, written = plan.reader.sample_rate, layout.begin(done)
    with ExitStack() as stack:
        writers = {
            stack.enter_context(WavWriter(path, rate, n_channels, resume_at=written)): n_samples
            for path, (n_samples, n_channels) in shapes.items()
        }
        tick = stack.enter_context(checkpoints.task("blocks", layout.n_blocks - done))
        for index in range(done, layout.n_blocks):
            before = None if progress.path_delays is None else progress.path_delays[:, -1]
            _append(blocks.block(index, plan.recording, plan.turns, before), layout, writers, progress)
            checkpoints.save("blocks", vars(progress))
            checkpoints.drop(checkpoints.scope)
            tick()


def _append(block: Block, layout: Layout, writers: dict[WavWriter, int], progress: _Progress) -> None:
    """Join the next block to the files, which end at the given lengths."""
    index = len(progress.energy)
    length = layout.begin(index + 1) - layout.begin(index)
    for track, tail in zip(block.tracks, progress.tails):
        track[: len(tail)] += tail
    for (writer, n_samples), track in zip(writers.items(), block.tracks):
        writer.append(track[: min(length, n_samples - writer.n_samples)])
        writer.flush()
    heard = 1 if block.heard is None else block.heard[:length]
    progress.energy.append([float(np.sum(heard * track[:length] ** 2)) for track in block.tracks])
    progress.agreement.append(block.agreement.tolist())
    progress.iterations.append(int(block.iterations))
    progress.active_s.append(block.active_s)
    progress.tails = [track[length:].copy() for track in block.tracks]
    if block.paths:
        earlier = [] if progress.path_delays is None else [progress.path_delays]
        progress.path_times += block.paths.times.tolist()
        progress.path_delays = np.concatenate([*earlier, block.paths.delays], axis=1)


def _summary(plan: Plan, layout: Layout, overview: Separation, progress: _Progress) -> Separation:
    """The digest's separation, with the blocks' records, and ranked by the whole recording's energy."""
    rate, energy, agreement = plan.reader.sample_rate, np.array(progress.energy), np.array(progress.agreement)
    bounds = np.array([layout.begin(index) for index in range(layout.n_blocks + 1)]) / rate
    records = {
        "start_s": Labelled(("block",), bounds[:-1]),
        "iterations": Labelled(("block",), np.array(progress.iterations)),
        "energy": Labelled(("block", "source"), energy[:, : plan.problem.n_sources]),
        "agreement": Labelled(("block", "source"), agreement),
    }
    notes = {
        "blocks": layout.n_blocks,
        "excerpts_s": [[first / rate, (first + layout.excerpt) / rate] for first in plan.excerpts],
    }
    warnings = list(overview.warnings)
    if len(unsure := np.flatnonzero(agreement.min(axis=1) < _LEAST_AGREEMENT)):
        warnings.append(
            f"In {len(unsure)} of {layout.n_blocks} blocks, the first at {bounds[unsure[0]]:.0f} s, the "
            "sources did not match those of the rest. Their number may be wrong. If they moved, try "
            "--model moving."
        )
    sources = [{key: item[key] for key in item if key != "path"} for item in overview.sources]  # the digest's
    if progress.path_delays is not None:
        geometry = plan.problem.geometry and plan.problem.geometry.select(overview.coords["channel"] - 1)
        paths = Paths(np.array(progress.path_times), progress.path_delays).described(geometry)
        sources = [source | path for source, path in zip(sources, paths)]
    found = replace(
        overview,
        sources=[
            source | {"active_s": _joined(spans)} if "active_s" in source else source
            for source, spans in zip(sources, zip(*progress.active_s))
        ],
        groups=overview.groups | {"blocks": records},
        notes=overview.notes | notes,
        warnings=warnings,
    )
    n_parts = plan.problem.n_sources + (overview.residual is not None)
    return found.ranked(energy.sum(axis=0)[:n_parts], keep_order=keeps_order(plan.spec, plan.problem))


def _joined(blocks: Sequence[list[list[float]]]) -> list[list[float]]:
    """The blocks' spans, with those that meet at a join made one."""
    joined: list[list[float]] = []
    for start, end in (span for spans in blocks for span in spans):
        joined.append([joined.pop()[0] if joined and joined[-1][1] == start else start, end])
    return joined


def _require_disk(plan: Plan, n_samples: int, folder: Path) -> None:
    needed = 4 * n_samples * plan.reader.n_channels * plan.problem.n_sources
    if needed > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"The sources need {needed / 2**20:,.0f} MiB on the disk, and {free / 2**20:,.0f} MiB are free. "
            "Make room, or choose an --out on another disk."
        )
