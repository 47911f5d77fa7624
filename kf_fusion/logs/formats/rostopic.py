"""One topic as `rostopic echo -p` prints it, or as bagpy saves it."""

import re

from kf_fusion.logs.formats.base import LogFile, Part
from kf_fusion.logs.formats.message_columns import message_parts
from kf_fusion.logs.formats.table import open_table

_HEADER = re.compile(
    r'%time\b.*\bfield|field\..*%time\b|^"?time\W+header\.seq', re.IGNORECASE | re.MULTILINE
)


def recognises(file: LogFile, start: str) -> bool:
    """By the headings of its time and its fields."""
    return bool(_HEADER.search(start))


def read(file: LogFile) -> list[Part]:
    """The message's readings, at its header's stamps."""
    table = open_table(file)
    if any(heading.spelling.startswith("field") for heading in table.headings):
        table.headings[table.key] = table.headings[table.key]._replace(unit="ns")
    paths = {
        column: heading.text.lower().removeprefix("field.").replace(".", "/").replace(" ", "_")
        for column, heading in enumerate(table.headings)
        if column != table.key
    }
    return message_parts(file, table, paths, file.path.stem, "ns")
