"""A JSON Schema of spec files, for editors.

It knows every kind, key, type and range. It requires no key, since `extends` may supply any, and it leaves
it to the loader to judge whether the blocks go together.
"""

import ast
import inspect
import textwrap
from collections.abc import Iterable
from functools import cache
from itertools import pairwise
from typing import Annotated, Any, get_args, get_origin

from pydantic import BaseModel, TypeAdapter
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from sepzoo.specs.base import Block, Prior, Source, Spatial, Start, Table
from sepzoo.specs.blocks.priors._numbers import Scalar
from sepzoo.specs.spec import Case, Spec

Schema = dict[str, Any]

Case.model_rebuild()  # it names Spec, which is defined after it

_MODEL: Schema = {"anyOf": [{"type": "string"}, {"$ref": "#"}]}


def role_of(kind: type[Block]) -> type[Block]:
    """The direct subclass of `Block` that `kind` descends from."""
    return next(base for base in kind.__mro__ if Block in base.__bases__)


def role_name(kind: type[Block]) -> str:
    """That role's name: the key of its table, "start" or "prior"."""
    return role_of(kind).__name__.lower()


def kind_name(kind: type[Block]) -> Any:
    """What a spec calls `kind`. It is not a string for a class that only groups others."""
    return kind.model_fields[kind.selector].default


def tables_in(annotation: Any) -> list[Any]:
    """The table classes that a field's annotation names."""
    if get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [table for argument in get_args(annotation) for table in tables_in(argument)]


def default_of(field: FieldInfo) -> Any:
    """A field's default as plain data, a block by its stated keys alone; None if it has none."""

    def plain(value: Any) -> Any:
        if isinstance(value, tuple):
            return [plain(item) for item in value]
        if not isinstance(value, BaseModel):
            return to_jsonable_python(value)
        keys = value.model_dump(mode="json", exclude_unset=True, exclude_none=True)
        return kind_name(type(value)) if isinstance(value, Block) and len(keys) == 1 else keys

    return None if field.is_required() else plain(field.get_default(call_default_factory=True))


def value_schema(field: FieldInfo) -> Schema:
    """The schema of a field that holds no table. TOML has no null, so none is allowed."""
    annotation: Any = Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation
    schema = TypeAdapter(annotation).json_schema()
    choices = [choice for choice in schema.pop("anyOf", ()) if choice != {"type": "null"}]
    return schema | ({"anyOf": choices} if len(choices) > 1 else choices[0] if choices else {})


def _reference(name: str) -> Schema:
    return {"$ref": f"#/$defs/{name}"}


def _one_or_more(item: Schema) -> Schema:
    return {"anyOf": [item, {"type": "array", "items": item}]}


def _choice(kinds: Iterable[type[Block]]) -> Schema:
    """A bare name, or a table of that kind. A table that states no kind may have the keys of any."""
    kinds = list(kinds)
    selector, names = kinds[0].selector, [kind_name(kind) for kind in kinds]
    tables = [_reference(f"{role_name(kind)}.{kind_name(kind)}") for kind in kinds]
    stated = [
        {"if": {"properties": {selector: {"const": name}}}, "then": table}
        for name, table in zip(names, tables)
    ]
    table = {"type": "object", "properties": {selector: {"enum": names}}}
    table |= {"if": {"required": [selector]}, "then": {"allOf": stated}, "else": {"anyOf": tables}}
    return {"if": {"type": "string"}, "then": {"enum": names}, "else": table}


def takes_number(field: FieldInfo) -> bool:
    """Whether a field is a prior's number, in whose place a hyperprior may stand."""
    return float in get_args(field.annotation) and bool(tables_in(field.annotation))


def _field_schema(field: FieldInfo) -> Schema:
    tables = tables_in(field.annotation)
    if not tables:
        return value_schema(field)
    item: Schema
    if tables == [Table]:
        item = {"anyOf": [_reference("start"), _MODEL]}
    elif Spec in tables:
        item = _MODEL
    elif not issubclass(tables[0], Block):
        item = _table_schema(tables[0])
    elif takes_number(field):
        hyperprior = {"allOf": [{"type": "object"}, _reference("hyperprior")]}
        item = {"anyOf": [{"type": "number"}, {"type": "string"}, hyperprior]}
    elif get_origin(get_args(field.annotation)[0] if get_args(field.annotation) else None) is dict:
        item = {"type": "object", "additionalProperties": _reference("hyperprior")}
    elif issubclass(tables[0], Prior):
        item = _choice(kind for group in tables for kind in group.kinds().values())
    else:
        item = _reference(role_name(tables[0]))
    return _one_or_more(item) if get_origin(field.annotation) is tuple else item


@cache
def _docstrings(table: type) -> dict[str, str]:
    """The text under each key in the source of `table`. Reading it as classes are made would slow imports."""
    try:
        definition = ast.parse(textwrap.dedent(inspect.getsource(table))).body[0]
    except (OSError, TypeError, SyntaxError):
        return {}
    return {
        ast.unparse(key.target): inspect.cleandoc(text.value.value)
        for key, text in pairwise(ast.iter_child_nodes(definition))
        if isinstance(key, ast.AnnAssign) and isinstance(text, ast.Expr)
        if isinstance(text.value, ast.Constant) and isinstance(text.value.value, str)
    }


def description(table: type[BaseModel], key: str) -> str | None:
    """What `key` means, by the nearest class that says."""
    texts = (_docstrings(owner).get(key) for owner in table.__mro__ if key in inspect.get_annotations(owner))
    return table.model_fields[key].description or next(filter(None, texts), None)


def _table_schema(table: type[BaseModel]) -> Schema:
    properties = {}
    for key, field in table.model_fields.items():
        notes = {"description": description(table, key), "default": default_of(field)}
        properties[key] = _field_schema(field) | {
            word: note for word, note in notes.items() if note is not None
        }
    summary = inspect.cleandoc(table.__doc__ or "")
    return {"description": summary, "type": "object", "properties": properties, "additionalProperties": False}


def roles() -> list[type[Block]]:
    """Every role, in the order of a spec file."""
    return sorted(Block.__subclasses__(), key=lambda role: role_name(role) == "prior" or role is Start)


def json_schema() -> Schema:
    """The schema of a spec file, with every kind that is registered now."""
    definitions = {"hyperprior": _choice(Scalar.kinds().values())}
    for role in roles():
        definitions[role_name(role)] = _choice(role.kinds().values())
        for name, kind in role.kinds().items():
            definitions[f"{role_name(role)}.{name}"] = table = _table_schema(kind)
            if role is Source:
                table["properties"]["spatial"] = _reference("spatial") | {
                    "description": "In [[source]] only."
                }
    schema = _table_schema(Spec)
    for role in (Source, Spatial):
        schema["properties"][role_name(role)] = _one_or_more(_reference(role_name(role)))
    schema["properties"]["extends"] = {"type": "string", "description": "A catalog name or a spec file."}
    heading = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "sepzoo spec"}
    return heading | schema | {"$defs": definitions}
