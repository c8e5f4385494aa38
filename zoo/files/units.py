"""Units of length, and the names of coordinates that carry them."""

import re

from sepzoo.specs.errors import InputError

_SPELLINGS = {
    1.0: "m|met(?:er|re|ro)s?|metern|mètres?",
    0.1: "dm",
    0.01: "cm|[cz]ent[ií]m[eè]t(?:er|re|ro)[sn]?",
    0.001: "mm|mill?[ií]m[eè]t(?:er|re|ro)[sn]?",
    1e-6: "um|μm",
    0.0254: "in|inch|inches",
    0.3048: "ft|foot|feet",
}
UNIT = "|".join(_SPELLINGS.values())

_STATED = re.compile(
    rf"(?:\bin |\ben |\bunits?\W*|\beinheit\W*|[(\[]\s*)({UNIT})\b(?!\s*[\w/])|^\W*({UNIT})(?:\W+\2)*\W*$",
    re.I,
)


def metres_per(unit: str) -> float | None:
    """The length of `unit` in metres, or None if it is not a unit."""
    return next((size for size, names in _SPELLINGS.items() if re.fullmatch(names, unit.strip(), re.I)), None)


def require_unit(unit: object) -> float:
    if (size := metres_per(str(unit))) is None:
        raise InputError(f"The unit {str(unit)[:40]!r} is unknown. Use m, cm, mm, in or ft.")
    return size


def stated_unit(lines: list[str]) -> float | None:
    """The unit that titles and comments state, as in "positions in mm". "A 10 cm ring" states none."""
    sizes = {metres_per(match[1] or match[2]) for line in lines for match in _STATED.finditer(line)}
    if len(sizes) > 1:
        raise InputError("The text names more than one unit. Name it in the header, as in x_mm,y_mm,z_mm.")
    return sizes.pop() if sizes else None


def words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def coordinate(name: str) -> tuple[int, float | None] | None:
    """The axis (0 to 2) and the unit of a name such as "x", "Y [mm]" or "pos_z_cm", or None for others."""
    parts = words(re.sub(r"(?i)\b([xyz])(pos|coord|mm|cm)", r"\1 \2", name))
    axes = [part for part in parts if part in ("x", "y", "z")]
    if len(axes) != 1:
        return None
    if bracketed := re.search(r"[(\[]\s*(?:in )?([^\W\d_]{1,2})\s*[)\]]", name):
        return "xyz".index(axes[0]), require_unit(bracketed[1])
    sizes = [size for part in parts[parts.index(axes[0]) :] if (size := metres_per(part))]
    return "xyz".index(axes[0]), sizes[-1] if sizes else None
