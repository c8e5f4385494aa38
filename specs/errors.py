"""The errors that bad input raises. The command line turns them into exit status 2."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that sepzoo cannot use. The message names the cause and the remedy."""


class SpecError(InputError):
    """A spec that is malformed, or that describes an impossible model."""


def suggest(word: object, choices: Iterable[str]) -> str:
    """A sentence that names the valid choice nearest to `word`, or all of them when none is near."""
    options = sorted(choices)
    if near := get_close_matches(str(word), options, n=1, cutoff=0.55):
        return f"Did you mean '{near[0]}'?"
    return f"Choose from: {', '.join(options)}." if options else "There is nothing to choose here."
