"""The schema of the spatial block `rank-1`."""

from typing import ClassVar, Literal

from sepzoo.specs.blocks.spatial._steering import FreelySteered, Steered
from sepzoo.specs.values import Serves


class RankOne(FreelySteered):
    """A steering vector per source and frequency."""

    kind: Literal["rank-1"] = "rank-1"
    takes_single: ClassVar[bool] = True
    is_rank_one: ClassVar[bool] = True
    has_free_steering: ClassVar[bool] = True
    serves: ClassVar[Serves] = Steered.serves | {"demixing": ("mm", "online")}
