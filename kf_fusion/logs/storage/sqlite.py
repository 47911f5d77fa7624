"""SQLite bag files, including those that are cut short or were never closed.

SQLite refuses a truncated database outright, and the pages that lead to its rows may be among the
lost ones. So the rows are taken from the leaf pages directly (sqlite.org/fileformat.html).
"""

import shutil
import sqlite3
import struct
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from kf_fusion.logs.storage.base import BagFile, Record, Topic, is_latched
from kf_fusion.messages.schema import Definition

MAGIC = b"SQLite format 3\0"
_FILE_HEADER = struct.Struct(">16xH2xB7xI")
_TABLE_LEAF = 13
_INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}
_CONSTANTS = {0: None, 8: 0, 9: 1}


def open_sqlite(path: Path, scratch: Path) -> BagFile:
    """Open the file without changing it. `scratch` is a free path for a link or a copy."""
    journal = path.with_name(f"{path.name}-wal")
    if journal.is_file() and journal.stat().st_size:
        # The recorder died before it merged its write-ahead log, which holds the newest messages.
        shutil.copyfile(path, scratch)
        shutil.copyfile(journal, f"{scratch}-wal")
        with closing(sqlite3.connect(scratch)) as database:
            database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    else:
        scratch.symlink_to(path.resolve())
    page_size, _, pages = _geometry(scratch)
    if scratch.stat().st_size < page_size * pages:
        return SqlitePages(scratch)
    return SqliteFile(scratch)


class SqliteFile(BagFile):
    """A whole database, in any of rosbag2's schemas."""

    def __init__(self, path: Path) -> None:
        self._database = sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)
        try:
            listed = self._database.execute("SELECT * FROM topics")
            columns = [column[0] for column in listed.description]
            rows = [dict(zip(columns, row, strict=True)) for row in listed]
            totals = self._database.execute(
                "SELECT topic_id, count(*), min(timestamp), max(timestamp) FROM messages GROUP BY 1"
            ).fetchall()
            definitions = self._definitions()
        except BaseException:
            self.close()
            raise
        counts = {key: count for key, count, _, _ in totals}
        self._topics = {
            row["id"]: Topic(
                row["name"],
                row["type"],
                counts.get(row["id"], 0),
                is_latched(row.get("offered_qos_profiles") or ""),
                definitions.get(row["type"]),
            )
            for row in rows
            if row["serialization_format"] == "cdr"
        }
        self.topics = list(self._topics.values())
        self.start = min((first for _, _, first, _ in totals), default=0)
        self.end = max((last for _, _, _, last in totals), default=0)

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        names = {key: topic.name for key, topic in self._topics.items() if topic.name in topics}
        query = (
            "SELECT topic_id, timestamp, data FROM messages "
            f"WHERE topic_id IN ({', '.join('?' * len(names))}) ORDER BY timestamp"
        )
        for key, recorded, data in self._database.execute(query, list(names)):
            yield names[key], recorded, data

    def close(self) -> None:
        self._database.close()

    def _definitions(self) -> dict[str, Definition]:
        """By type. Bags have had them since Iron."""
        query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
        try:
            return {name: Definition(str(text)) for name, text in self._database.execute(query)}
        except sqlite3.DatabaseError:
            return {}


class SqlitePages(BagFile):
    """The rows of `topics` and `messages` in the file, told apart by their column types."""

    truncated = True

    def __init__(self, path: Path) -> None:
        self._page_size, reserved, _ = _geometry(path)
        self._usable = self._page_size - reserved
        self._file = path.open("rb")
        self._topics: dict[int, tuple[str, str]] = {}
        counts: Counter[int] = Counter()
        first_rows: dict[int, int] = {}
        definitions: dict[str, Definition] = {}
        self.start, self.end = 2**63, 0
        for page in range(2, path.stat().st_size // self._page_size + 1):
            for row_id, row in self._rows(page):
                if _is_message(row):
                    first_rows.setdefault(page, row_id)
                    counts[row[1]] += 1
                    self.start, self.end = min(self.start, row[2]), max(self.end, row[2])
                elif row[3:4] == ["cdr"]:
                    self._topics[row_id] = row[1], row[2]
                elif row[2:3] in (["ros2msg"], ["ros2idl"]) and len(row) > 3:
                    definitions[row[1]] = Definition(str(row[3]))
        self._pages = sorted(first_rows, key=first_rows.__getitem__)
        self.topics = [
            Topic(*topic, counts[key], definition=definitions.get(topic[1]))
            for key, topic in self._topics.items()
        ]

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        wanted = {key: name for key, (name, _) in self._topics.items() if name in topics}
        for page in self._pages:
            for _, row in self._rows(page):
                if _is_message(row) and row[1] in wanted:
                    yield wanted[row[1]], row[2], row[3]

    def close(self) -> None:
        self._file.close()

    def _page(self, number: int) -> bytes:
        self._file.seek((number - 1) * self._page_size)
        return self._file.read(self._usable)

    def _rows(self, number: int) -> Iterator[tuple[int, list[Any]]]:
        page = self._page(number)
        if page[0] != _TABLE_LEAF:
            return
        for cell in struct.unpack_from(f">{int.from_bytes(page[3:5], 'big')}H", page, 8):
            size, cell = _varint(page, cell)
            row_id, cell = _varint(page, cell)
            payload = self._payload(page, cell, size)
            if len(payload) == size:
                yield row_id, _columns(payload)

    def _payload(self, page: bytes, start: int, size: int) -> bytes:
        """A row's bytes; a long row continues in a chain of overflow pages."""
        most, least = self._usable - 35, (self._usable - 12) * 32 // 255 - 23
        if size <= most:
            return page[start : start + size]
        local = least + (size - least) % (self._usable - 4)
        end = start + (local if local <= most else least)
        payload, link, seen = bytearray(page[start:end]), page[end : end + 4], set()
        while len(payload) < size and any(link) and link not in seen:
            seen.add(link)
            overflow = self._page(int.from_bytes(link, "big"))
            link = overflow[:4]
            payload += overflow[4:]
        return bytes(payload[:size])


def _geometry(path: Path) -> tuple[int, int, int]:
    """The page size, the bytes reserved in each page, and the number of pages there should be."""
    with path.open("rb") as file:
        page_size, reserved, pages = _FILE_HEADER.unpack(file.read(_FILE_HEADER.size))
    return 65536 if page_size == 1 else page_size, reserved, pages


def _is_message(row: list[Any]) -> bool:
    return [type(value) for value in row[1:4]] == [int, int, bytes]


def _varint(data: bytes, position: int) -> tuple[int, int]:
    value = 0
    for index in range(position, position + 8):
        value = value << 7 | data[index] & 0x7F
        if data[index] < 0x80:
            return value, index + 1
    return value << 8 | data[position + 8], position + 9


def _columns(payload: bytes) -> list[Any]:
    header_end, position = _varint(payload, 0)
    start, columns = header_end, list[Any]()
    while position < header_end:
        kind, position = _varint(payload, position)
        if kind in _CONSTANTS:
            columns.append(_CONSTANTS[kind])
            continue
        end = start + ((kind - 12) // 2 if kind >= 12 else _INTEGER_SIZES.get(kind, 8))
        data, start = payload[start:end], end
        if kind < 12:
            columns.append(int.from_bytes(data, "big", signed=True))
        else:
            columns.append(data.decode(errors="replace") if kind % 2 else data)
    return columns
