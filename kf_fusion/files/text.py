"""Bytes to text, however an editor or a spreadsheet saved them."""

import codecs

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_DOS_END_OF_FILE = "\x1a"


def decode_text(data: bytes) -> str:
    """Decode by the byte-order mark, else as UTF-8, else as the Western legacy code page."""
    try:
        text = data.decode(wide_encoding(data) or "utf-8")
    except UnicodeDecodeError:
        text = data.decode(wide_encoding(data) or "cp1252", errors="replace")
    # Marks also turn up inside files that were joined, and zeros pad a file after a power cut.
    return text.replace("\ufeff", "").rstrip("\0" + _DOS_END_OF_FILE)


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if the first bytes show one of them."""
    for marks, encoding in _MARKS:
        if data.startswith(marks):
            return encoding
    # Without a mark, UTF-16 shows as a zero beside each Latin letter.
    even, odd = data[0:4:2], data[1:4:2]
    if odd == b"\0\0" and all(even):
        return "utf-16-le"
    if even == b"\0\0" and all(odd):
        return "utf-16-be"
    return None
