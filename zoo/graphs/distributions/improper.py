"""The flat distributions of variables with no prior. A draw from one raises SpecError with the remedy."""

from functools import cache
from typing import Any

from sepzoo.specs.errors import SpecError


@cache
def asking_for_a_prior(family: Any, message: str) -> Any:
    """The flat PyMC distribution `family`, whose draws raise `message`."""

    def refuse(cls: type, *arguments: Any) -> None:
        raise SpecError(message)

    variable = type(type(family.rv_op).__name__, (type(family.rv_op),), {"rng_fn": classmethod(refuse)})
    return type(family)(family.__name__, (family,), {"rv_op": variable()})
