"""What the user knows of the scene, and how a fit keeps to it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from sepzoo.inference.core.arrays import Array, Params
from sepzoo.inference.core.turns import Turns
from sepzoo.inference.geometry.directions import Directions


def tells_sources_apart(dims: Iterable[str]) -> bool:
    """Whether values over `dims` say which source is which."""
    return any(dim.startswith(("source", "output")) for dim in dims)


@dataclass(frozen=True, eq=False)
class Stated:
    """The values of a variable, as they came from `origin`. A bare array has no `dims` or `frequencies`."""

    values: Array
    origin: str
    dims: tuple[str, ...] | None = None
    frequencies: Array | None = None


@dataclass(frozen=True, eq=False)
class Known:
    """What is known besides the geometry and the filters.

    Attributes:
        directions: roughly where each source is. An elevation that is not known is NaN.
        given: the variables to hold.
        init: the variables of an earlier result, to start from.
        images: (source, sample, channel) of that result as the model sees them, if it is of this recording.
        in_blocks: whether the recording is separated in blocks, which have frames of their own.
        turns: who sounds when. They have names if the user gave them, and none if they were found.
        delays: (source, channel) in seconds, where moving sources were as the block before this one ended.
    """

    directions: Directions | None = None
    given: Mapping[str, Stated] = field(default_factory=dict)
    init: Mapping[str, Stated] = field(default_factory=dict)
    images: Array | None = None
    in_blocks: bool = False
    turns: Turns | None = None
    delays: Array | None = None

    @property
    def names(self) -> tuple[str, ...] | None:
        """The sources' names, if the user gave their turns."""
        return None if self.turns is None else self.turns.names

    @property
    def has_init(self) -> bool:
        return bool(self.init) or self.images is not None

    @property
    def orders_sources(self) -> bool:
        """Whether it says, or may say, which source is which."""
        labels = (
            item.values.ndim > 0 if item.dims is None else tells_sources_apart(item.dims)
            for item in self.given.values()
        )
        return self.directions is not None or self.has_init or bool(self.names) or any(labels)


class Held(Params):
    """Parameters in which the variables `given` keep their values, whatever is written over them.

    A sweep writes each block's new values into its parameters before the next block reads them. So with
    these, every block is updated given the held values, and no sweep needs to know of them.
    """

    def __init__(self, params: Params, given: Params) -> None:
        super().__init__({**params, **given})
        self.given = given

    def __setitem__(self, name: str, value: Array) -> None:
        super().__setitem__(name, self.given.get(name, value))

    def __or__(self, changes: Any) -> Any:
        return Held({**self, **changes}, self.given)

    def __ior__(self, changes: Any) -> Any:
        self.update({**changes, **self.given})
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Held, (dict(self), self.given)
