"""The frame of a page: its style, its scripts, and the layout of charts beside the track."""

import base64
import hashlib
from collections.abc import Sequence
from pathlib import Path

from kf_fusion.report.charts import Charts
from kf_fusion.report.library import MISSING, plotly_script
from kf_fusion.report.markup import Markup, join, tag

STATIC = Path(__file__).with_name("static")
SCRIPTS = ("samples.js", "scales.js", "marks.js", "painters.js", "pointer.js", "explorer.js")
_HINT = "Point for values, click to mark a moment, click a name to hide it."
_ZOOM_HINT = "Drag or Ctrl+scroll to zoom."


def document(title: str, content: Sequence[Markup], charts: Charts) -> bytes:
    """The whole file."""
    own = "".join((STATIC / name).read_text(encoding="utf-8") for name in SCRIPTS)
    library = plotly_script()
    scripts = [*([library.read_bytes()] if library else []), f'"use strict";\n{own}'.encode()]
    # The policy is a second guard: should a name ever slip through as markup, it can do nothing.
    allowed = " ".join(f"'sha256-{_digest(script)}'" for script in scripts)
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src {allowed}"
    head = tag(
        "head",
        Markup(
            '<meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        ),
        tag("title", title),
        tag("style", Markup((STATIC / "report.css").read_text(encoding="utf-8"))),
    )
    data = tag("script", charts.as_json(), type="application/json", id="data")
    body = join([tag("h1", title), *content, data])
    start = f'<!doctype html>\n<html lang="en">{head}<body>{body}'.encode(errors="replace")
    elements = (part for script in scripts for part in (b"<script>", script, b"</script>"))
    return b"".join([start, *elements, b"</body></html>\n"])


def section(name: str, title: str, *content: Markup) -> Markup:
    return tag("section", tag("h2", title), *content, id=name)


def explorer(track: Markup | None, sections: Sequence[Markup]) -> Markup:
    """Sections of charts over time, with the controls and any track kept in view beside them."""
    buttons = [
        tag("button", text, id=name, type="button")
        for name, text in (("zoom", "Zoom"), ("pan", "Pan"), ("reset", "Show all"))
    ]
    hint = f"{_ZOOM_HINT} {_HINT}" if plotly_script() else f"{_HINT} {MISSING}"
    return tag(
        "div",
        tag("nav", *buttons, tag("output", id="view"), tag("span", hint)),
        tag("noscript", "The charts need JavaScript."),
        *([tag("section", track, id="track")] if track else []),
        tag("div", *sections, id="over-time"),
        id="explorer",
    )


def _digest(script: bytes) -> str:
    # A browser hashes the text after it has turned every line ending into a newline.
    text = script.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in script else script
    return base64.b64encode(hashlib.sha256(text).digest()).decode()
