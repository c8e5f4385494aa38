"""The schema of the mixing `additive`."""

from typing import ClassVar, Literal

from sepzoo.specs.blocks.mixing._noise import Noisy


class Additive(Noisy):
    """Every source is present in every bin, so their covariances add."""

    kind: Literal["additive"] = "additive"
    takes_single: ClassVar[bool] = True
    takes_reverberation: ClassVar[bool] = True
    takes_background: ClassVar[bool] = True
    has_draw: ClassVar[bool] = True
    has_independent_bins: ClassVar[bool] = True
    adds_covariances: ClassVar[bool] = True
