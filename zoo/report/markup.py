"""HTML in which every string is text, unless it is marked as `Markup`."""

import base64
from collections.abc import Iterable
from html import escape

_VOID = ("img", "meta")


class Markup(str):
    """HTML that is safe to put into a page as it is."""


def tag(name: str, /, *children: str | None, **attributes: object) -> Markup:
    """An element. A child or attribute that is None is left out; `class_` and `aria_label` are as in HTML."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    inner = "".join(child if isinstance(child, Markup) else escape(child) for child in children if child)
    return Markup(f"<{name}{written}>" if name in _VOID else f"<{name}{written}>{inner}</{name}>")


def facts(items: Iterable[tuple[str, str]]) -> Markup:
    """A list of labelled values."""
    return tag("dl", *(tag("div", tag("dt", label), tag("dd", value)) for label, value in items))


def data_url(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"
