"""Finding the implementation of a block from its kind."""

import importlib
import pkgutil
from collections.abc import Callable
from typing import Any, TypeVar

from sepzoo.specs.errors import SpecError

Entry = TypeVar("Entry")


class Registry:
    """Implementations by kind, whose modules lie in one package and are imported only when needed.

    A kind is sought first in the module of its own name (`full-rank` in `full_rank.py`), then in each
    of the others in turn.
    """

    def __init__(self, package: str) -> None:
        self._package = package
        self._entries: dict[str, Any] = {}

    def register(self, *kinds: str) -> Callable[[Entry], Entry]:
        def add(entry: Entry) -> Entry:
            self._entries.update(dict.fromkeys(kinds, entry))
            return entry

        return add

    def get(self, kind: str) -> Any:
        """The implementation of `kind`, or None."""
        if kind not in self._entries:
            names = [
                module.name
                for module in pkgutil.iter_modules(importlib.import_module(self._package).__path__)
            ]
            own = kind.replace("-", "_")
            for name in sorted(names, key=lambda name: name != own):
                importlib.import_module(f"{self._package}.{name}")
                if kind in self._entries:
                    break
        return self._entries.get(kind)

    def __getitem__(self, kind: str) -> Any:
        if (entry := self.get(kind)) is None:
            raise SpecError(f"'{kind}' has no implementation in {self._package}.")
        return entry
