"""The formats in which devices and tools save their data: a module for each."""

from kf_fusion.files.text import decode_text
from kf_fusion.logs.formats import gpx, nmea, phyphox, plotjuggler, rostopic, rtklib, table, ulog
from kf_fusion.logs.formats.base import Format, LogFile

#: The first that recognises a file reads it.
FORMATS: tuple[Format, ...] = (ulog, gpx, rtklib, rostopic, plotjuggler, nmea, phyphox, table)
READABLE = "CSV, NMEA, GPX, RTKLIB .pos or PX4 .ulg"
#: Text that may quote any format, and is in none.
_PROSE = (".md", ".rst", ".html", ".pdf", ".yaml", ".yml", ".py", ".ipynb")
_START = 1 << 16


def format_of(file: LogFile) -> Format | None:
    """The reader for a file."""
    if file.path.suffix.lower() in _PROSE:
        return None
    start = decode_text(file.read(_START))
    return next((each for each in FORMATS if each.recognises(file, start)), None)
