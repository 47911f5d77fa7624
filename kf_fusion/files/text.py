"""Bytes to text, however an editor or a spreadsheet saved them."""

import codecs


def decode_text(data: bytes) -> str:
    """Decode by the byte-order mark, else as UTF-8, else as the Western legacy code page."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
