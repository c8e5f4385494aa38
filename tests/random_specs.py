"""Seeded random specs, drawn from the schema: any blocks, keys, priors, hyperpriors and named variables."""

from functools import cache
from typing import Literal, get_args, get_origin

import numpy as np
from pydantic import ValidationError

from sepzoo.specs.base import Dims, Inference, Prior, Reverberation, Source
from sepzoo.specs.blocks.priors._numbers import OnPositive, Scalar, number_keys
from sepzoo.specs.variants import combinations

# What names a file, sets a length that the check replaces, or asks for a chain that is not exact.
_LEFT_ALONE = {"templates", "adapt", "from_examples", "network", "start", "store", "floor", "approximate"}
_LEFT_ALONE |= {
    "iterations",
    "trial_iterations",
    "chains",
    "climb",
    "hops",
    "align",
    "crop_hz",
    "crop_seconds",
}
_CHANGED = 0.4  # the share of the keys that leave their defaults


def _own(role):
    return [kind for kind in role.kinds().values() if kind.__module__.startswith("sepzoo.")]


@cache
def _by_engine():
    found = {}
    for spec in combinations():
        found.setdefault(spec.inference.engine, {}).setdefault(spec.mixing.kind, []).append(spec)
    return found


class _Drawer:
    def __init__(self, seed):
        self.rng, self.named = np.random.default_rng(seed), {}

    def pick(self, items):
        items = list(items)
        return items[self.rng.integers(len(items))]

    def chance(self, probability):
        return self.rng.random() < probability

    def prior(self, role, dims, depth=0):
        kind = self.pick(_own(role))
        table = {"dist": kind().dist}
        for key, field in kind.model_fields.items():
            if key in number_keys(kind) and depth < 2 and self.chance(0.2):
                table[key] = self.hyperprior(Scalar if kind().is_real(key) else OnPositive, dims, depth + 1)
            elif key in number_keys(kind):
                real = kind().is_real(key)
                table[key] = self.pick([-2, 0, 1.5] if real else [0.5, 1, 2, 5, "n_sources"])
            elif key == "dof":
                table[key] = self.pick(["n_channels + 1", "n_channels + 4"])
            elif key not in ("dist", "per") and (value := self.plain(field, field.default)) is not None:
                table[key] = value
        return table

    def hyperprior(self, role, dims, depth):
        """A prior, a new named variable or one that is there already."""
        if self.named and self.chance(0.3):
            return self.pick(self.named)
        per = [dim for dim in dims if self.chance(0.4)]
        table = self.prior(role, per, depth)
        if "along" in table and table["along"] not in per:
            return self.hyperprior(role, dims, depth)
        table |= {"per": per}
        if self.chance(0.7):
            return table
        self.named[name := f"shared{len(self.named)}"] = table
        return name

    def plain(self, field, current):
        if get_origin(field.annotation) is Literal:
            return self.pick(get_args(field.annotation))
        if isinstance(current, bool):
            return not current
        if field.annotation is int:
            return self.pick([1, 2, 3])
        return current * self.pick([0.5, 2]) if isinstance(current, int | float) else None

    def value(self, field, current):
        if isinstance(current, Source):
            return self.block(self.pick(_sources()))
        if isinstance(current, tuple):
            return current
        if current is None and self.chance(0.3):
            return self.pick([0.1, 1.0])
        if current is None or isinstance(current, Prior):
            marks = [mark for mark in field.metadata if isinstance(mark, Dims)]
            return self.prior(Prior, marks[0].names if marks else ())
        return self.plain(field, current)

    def block(self, block):
        """The block's table with some keys changed, each to a value that the key accepts."""
        if "sources" in vars(block):
            is_source = isinstance(block, Source)
            return [
                self.block(self.pick([own, self.pick(_sources())]) if is_source else own)
                for own in block.sources
            ]
        table = block.model_dump(mode="json", exclude_none=True, exclude={"start"})
        for key, field in type(block).model_fields.items():
            if key in _LEFT_ALONE or not self.chance(_CHANGED):
                continue
            for _ in range(30):
                before, trial = dict(self.named), table | {key: self.value(field, vars(block)[key])}
                try:
                    type(block).model_validate(trial)
                except ValidationError:
                    self.named = before
                else:
                    table = trial
                    break
        return table


@cache
def _sources():
    specs = _by_engine()["gibbs"]["additive"]
    return [spec.source for spec in specs if spec.spatial.kind == "full-rank" and spec.source.kind != "each"]


def random_spec(seed):
    """A table for `load_spec`. It starts from blocks that work together, but need not be valid."""
    drawer = _Drawer(seed)
    mixings = _by_engine()[drawer.pick(["em", "mm", "vb", "gibbs"] * 3 + list(_by_engine()))]
    spec = drawer.pick(
        mixings[drawer.pick([*mixings, *(max(mixings, key=lambda kind: len(mixings[kind])),) * 3])]
    )
    blocks = {role: vars(spec)[role] for role in ("source", "spatial", "mixing", "inference")}
    if drawer.chance(0.1):
        blocks["inference"] = drawer.pick(_own(Inference))()
    if drawer.chance(0.15):
        blocks["reverberation"] = drawer.pick(_own(Reverberation))()
    table = {role: drawer.block(block) for role, block in blocks.items()}
    return table | {"transform": spec.transform.kind} | ({"variable": drawer.named} if drawer.named else {})
