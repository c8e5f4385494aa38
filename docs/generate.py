"""Write the pages that are generated from the code: `python -m docs.generate`, from the repository's root."""

import inspect
import json
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from docs._markdown import FOLDER, NOTICE, code, tabulate
from docs._models import blocks_page, model_page, models_page
from sepzoo.specs import json_schema as schema
from sepzoo.specs.base import Block, Table
from sepzoo.specs.blocks.priors._numbers import OnPositive
from sepzoo.specs.expressions import NAMES
from sepzoo.specs.loader import catalog_names
from sepzoo.specs.pipeline import Pipeline
from sepzoo.specs.spec import Case, Condition, Inference, Spec
from sepzoo.specs.variants import combinations

_BOUNDS = {"minimum": "from", "exclusiveMinimum": "above", "maximum": "up to", "exclusiveMaximum": "below"}


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else json.dumps(value)


def _values(value: dict[str, Any]) -> str:
    if "anyOf" in value:
        return " or ".join(map(_values, value["anyOf"]))
    if "enum" in value or "const" in value:
        return code(value.get("enum") or [value["const"]])
    if value.get("type") == "array":
        return f"list of {_values(value.get('items') or value['prefixItems'][0])}"
    bounds = [f"{word} {value[key]:g}" for key, word in _BOUNDS.items() if key in value]
    return " ".join([value.get("type", "any"), *bounds])


def _takes(field: FieldInfo) -> str:
    tables = schema.tables_in(field.annotation)
    if not tables:
        return _values(schema.value_schema(field))
    if tables == [Table] or Spec in tables:
        item = "model" if Spec in tables else "[start](#start) or model"
    elif not issubclass(tables[0], Block):
        item = f"[{tables[0].__name__.lower()}](#{tables[0].__name__.lower()})"
    elif schema.takes_number(field):
        item = "number, string or [prior](#prior)"
    elif OnPositive in tables:
        item = "[prior](#prior) of positive numbers, or `flat`"
    else:
        role, kinds = schema.role_name(tables[0]), [schema.kind_name(table) for table in tables]
        item = f"[{role}](#{role})" + (f": {code(kinds)}" if isinstance(kinds[0], str) else "")
    return f"one or more: {item}" if get_origin(field.annotation) is tuple else item


def _keys(table: type[BaseModel], shared: Iterable[tuple[str, Any, Any]] = ()) -> list[str]:
    """The table of `table`'s keys, if it has any but those that are `shared`."""
    rows = [
        [f"`{key}`", _takes(field), "" if default in (None, "", []) else f"`{_toml(default)}`", meaning or ""]
        for key, default, meaning in _facts(table)
        if (key, default, meaning) not in shared and key != getattr(table, "selector", None)
        for field in [table.model_fields[key]]
    ]
    return [tabulate(["key", "takes", "default", "meaning"], rows)] if rows else []


def _facts(table: type[BaseModel]) -> list[tuple[str, Any, Any]]:
    return [
        (key, schema.default_of(field), schema.description(table, key))
        for key, field in table.model_fields.items()
    ]


def _summary(table: type[BaseModel]) -> str:
    return inspect.cleandoc(table.__doc__ or "")


def spec_reference() -> str:
    parts = [
        "# Spec reference",
        NOTICE,
        "This page lists every table, kind and key of a spec file. [Blocks](blocks.md) gives their\n"
        "equations, and [Combinations](combinations.md) says which go together.\n"
        "[Write a spec](../how-to/specs.md) shows how to use them.",
        '`extends = "NAME"` takes all that a file leaves out from another spec. A block with no keys to\n'
        "set can be written as its bare name. A model is a catalog name, a path or a table. Where a key\n"
        f"takes a number or a string, the string is arithmetic on {code(NAMES)}.",
        "## spec",
        *_keys(Spec),
    ]
    for role in schema.roles():
        shared = _facts(role) if role is Inference else []
        parts += [f"## {schema.role_name(role)}", _summary(role).split("\n\n")[0], *_keys(role)]
        for name, kind in role.kinds().items():
            parts += [f'### `{role.selector} = "{name}"`', _summary(kind), *_keys(kind, shared)]
    for table in (Pipeline, Case, Condition):
        parts += [f"## {table.__name__.lower()}", _summary(table), *_keys(table)]
    return "\n\n".join(filter(None, parts)) + "\n"


def combination_table() -> str:
    found: dict[tuple[str, str], dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for spec in combinations():
        found[spec.mixing.kind, spec.spatial.kind][spec.inference.engine].append(spec.source.kind)
    general = found["additive", "full-rank"]["mm"]

    def shortly(sources: tuple[str, ...]) -> str:
        missing, more = sorted({*general} - {*sources}), sorted({*sources} - {*general})
        if len(missing) >= len(sources):
            return code(sources)
        return "any" + (f" but {code(missing)}" if missing else "") + (f"; also {code(more)}" if more else "")

    rows = []
    for (mixing, spatial), by_engine in found.items():
        by_sources = defaultdict(list)
        for engine, sources in by_engine.items():
            by_sources[tuple(sources)].append(engine)
        rows += [
            [f"`{mixing}`", f"`{spatial}`", code(engines), shortly(sources)]
            for sources, engines in by_sources.items()
        ]
    count = sum(len(sources) for by_engine in found.values() for sources in by_engine.values())
    parts = [
        "# Combinations",
        NOTICE,
        f"A spec can declare {count} combinations of mixing, spatial block, engine and source block.\n"
        "Some need `mixing.noise` or `spatial.fixed`, and the\n"
        "samplers need proper priors; `sepzoo validate` says which.",
        f'"Any" source block means: {code(general)}.',
        tabulate(["mixing", "spatial", "engines", "source"], rows),
    ]
    return "\n\n".join(parts) + "\n"


PAGES: dict[str, Callable[[], str]] = {
    "models/index.md": models_page,
    **{f"models/{name}.md": partial(model_page, name) for name in catalog_names()},
    "reference/blocks.md": blocks_page,
    "reference/combinations.md": combination_table,
    "reference/spec-reference.md": spec_reference,
    "reference/spec.schema.json": lambda: json.dumps(schema.json_schema(), indent=1) + "\n",
}

if __name__ == "__main__":
    for file in FOLDER.glob("models/*.md"):  # a model may have left the catalog
        file.unlink()
    for name, render in PAGES.items():
        (FOLDER / name).write_text(render(), encoding="utf-8")
