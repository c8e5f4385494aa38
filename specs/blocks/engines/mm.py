"""The schema of the engine `mm`."""

from typing import ClassVar, Literal

from sepzoo.specs.blocks.engines._ascent import Ascent


class Mm(Ascent):
    """Majorisation-minimisation."""

    engine: Literal["mm"] = "mm"
    takes_single: ClassVar[bool] = True
