"""The id of a range difference, which names two anchors as `id|reference`.

One id for the pair lets all that goes by id, such as ordering and duplicates, tell pairs apart.
"""

from typing import Any

from kf_fusion.errors import FusionError

SEPARATOR = "|"
#: The field that is measured between a pair, and the column that names its second anchor.
RANGE_DIFFERENCE, REFERENCE = "range_difference", "reference"


def join_pair(anchor: str | None, reference: str | None) -> str | None:
    """The id of a pair; the anchor's own if there is no reference."""
    return f"{anchor or ''}{SEPARATOR}{reference}" if reference else anchor


def split_pair(id: str | None) -> tuple[str, str]:
    """The anchor and the reference, each empty if the id does not name it."""
    anchor, _, reference = (id or "").partition(SEPARATOR)
    return anchor, reference


def id_text(id: Any) -> str:
    """A caller's id as text: a name, a number, or an (anchor, reference) pair of those."""
    if isinstance(id, tuple | list):
        if len(id) != 2:
            raise FusionError(f"the id {id!r} is no pair. Give (anchor, reference).")
        return join_pair(id_text(id[0]), id_text(id[1])) or ""
    return "" if id is None else f"{id:.15g}" if isinstance(id, float) else str(id)
