"""PlotJuggler's CSV export: a column for each number of each topic, and a row for each time."""

import re
from collections import defaultdict

from kf_fusion.logs.formats.base import LogFile, Part
from kf_fusion.logs.formats.message_columns import KNOWN_PATH, message_parts
from kf_fusion.logs.tables.layout import table_text
from kf_fusion.logs.tables.table import Table

_HEADER = re.compile(r'"?(__time"?[,;\t]|time"?[,;\t]"?/\w+/)')
_TOPIC_AND_PATH = re.compile(f"(.+?)/(?:{KNOWN_PATH})")
#: Transforms and arrays of poses hold positions, but none that a sensor measured.
_NO_SENSOR = re.compile(r"^/?tf(_static)?(/|$)|\[|/\d+(/|$)")


def recognises(file: LogFile, start: str) -> bool:
    """By its first heading."""
    return bool(_HEADER.match(start))


def read(file: LogFile) -> list[Part]:
    """Each topic's readings, under the topic's name."""
    header, line_end, rows = table_text(file.path, file.read(-1)).partition("\n")
    # Some releases write a matrix's indices with a comma, and no quotes.
    header = re.sub(r"\[(\d+),(\d+)\]", r"[\1;\2]", header.replace("__time", "t_s", 1))
    table = Table(file.path, file.warn, text=header + line_end + rows)
    parts = []
    for topic, paths in _topics(table).items():
        name = topic.strip("/").replace("/", "_")
        if _NO_SENSOR.search(topic):
            file.skip(re.split(r"\[|(?<=^/tf)/", topic)[0], "it is a transform or an array")
            continue
        own = table.view(rows=table.rows_with(paths))
        for part in message_parts(file, own, paths, name, "s"):
            parts.append(part._replace(name=f"{name}_{part.name}" if part.name else name))
    return parts


def _topics(table: Table) -> dict[str, dict[int, str]]:
    """Each topic's columns and their paths. A header shows best where a topic's name ends."""
    texts = {i: h.text.replace(".", "/") for i, h in enumerate(table.headings) if i != table.key}
    stamped = {text.partition("/header/")[0] for text in texts.values() if "/header/" in text}
    known = {match[1] for match in map(_TOPIC_AND_PATH.fullmatch, texts.values()) if match}
    topics: dict[str, dict[int, str]] = defaultdict(dict)
    for column, text in texts.items():
        starts = [text[:end] for end, letter in enumerate(text) if letter == "/" and end]
        owners = [start for group in (stamped, known) for start in starts[::-1] if start in group]
        topic = (owners or starts[-1:] or [table.path.stem])[0]
        topics[topic][column] = text.removeprefix(f"{topic}/")
    return topics
