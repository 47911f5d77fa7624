"""Builds HTML in which text stays text, whatever a bag or a config calls things."""

from collections.abc import Iterable, Sequence
from html import escape


class Markup(str):
    """HTML that was built here, and is therefore not escaped again."""


def join(parts: Iterable[str]) -> Markup:
    """The parts in a row, with all but Markup escaped."""
    return Markup("".join(part if isinstance(part, Markup) else escape(part) for part in parts))


def tag(name: str, /, *children: str, **attributes: object) -> Markup:
    """An element. `class_` gives class, and `aria_label` gives aria-label."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
    )
    return Markup(f"<{name}{written}>{join(children)}</{name}>")


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Markup:
    head = tag("tr", *(tag("th", heading) for heading in headings))
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("div", tag("table", tag("thead", head), tag("tbody", *body)), class_="scroll")
