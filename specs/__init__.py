"""What a model is: the schema, the loader and the catalog.

The names below are imported on first use, so that `sepzoo.specs.errors` costs nothing to import.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sepzoo.specs.loader import catalog_names, load_spec
    from sepzoo.specs.spec import Spec

__all__ = ["Spec", "catalog_names", "load_spec"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module("sepzoo.specs.loader"), name)
