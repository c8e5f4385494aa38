"""Probabilistic models that separate the sound sources in a multichannel recording.

Everything below is imported on first use, which keeps the command line quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from sepzoo._run import aliases as _aliases
from sepzoo.specs.display import RENDERERS as _RENDERERS

if TYPE_CHECKING:
    from sepzoo.api import prior_predictive as prior_predictive
    from sepzoo.api import separate as separate
    from sepzoo.api import separate_to as separate_to
    from sepzoo.checking.runner import check as check
    from sepzoo.comparison import compare as compare
    from sepzoo.export import to_pymc as to_pymc
    from sepzoo.extension import extend as extend
    from sepzoo.live import Stream as Stream
    from sepzoo.plugins import register_prior as register_prior
    from sepzoo.plugins import register_source as register_source
    from sepzoo.plugins import register_spatial as register_spatial
    from sepzoo.plugins import register_start as register_start
    from sepzoo.report import write_report as write_report
    from sepzoo.result import Result as Result
    from sepzoo.result import load_result as load_result
    from sepzoo.scoring import evaluate as evaluate
    from sepzoo.simulation import simulate as simulate
    from sepzoo.specs.errors import InputError as InputError
    from sepzoo.specs.errors import SpecError as SpecError
    from sepzoo.specs.loader import catalog_names as catalog_names
    from sepzoo.specs.loader import load_spec as load_spec
    from sepzoo.specs.spec import Spec as Spec

__version__ = "0.1.0"

_HOMES = {
    "InputError": "specs.errors",
    "Result": "result",
    "Spec": "specs.spec",
    "SpecError": "specs.errors",
    "Stream": "live",
    "catalog_names": "specs.loader",
    "check": "checking.runner",
    "compare": "comparison",
    "evaluate": "scoring",
    "extend": "extension",
    "load_result": "result",
    "load_spec": "specs.loader",
    "prior_predictive": "api",
    "register_prior": "plugins",
    "register_source": "plugins",
    "register_spatial": "plugins",
    "register_start": "plugins",
    "separate": "api",
    "simulate": "simulation",
    "separate_to": "api",
    "to_pymc": "export",
    "write_report": "report",
}
_PACKAGES = ("equations", "graphs", "inference", "plots", "plugins", "samplers", "specs", "synthetic")
__all__ = list(_HOMES)

_aliases.install()


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"sepzoo.{_HOMES[name]}"), name)
    if name in _PACKAGES:
        return importlib.import_module(f"sepzoo.{name}")
    return _aliases.former_attribute(__name__, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES, *_PACKAGES})


_RENDERERS["markdown"] = lambda spec: __getattr__("equations").as_markdown(spec)
_RENDERERS["latex"] = lambda spec: f"$$\n{__getattr__('equations').as_latex(spec)}\n$$"
