"""Regenerates the tutorial's picture of the report: make gallery"""

import tempfile
from pathlib import Path

from PIL import Image
from support.browser import open_browser

from kf_fusion.cli.main import main

PICTURE = Path(__file__).resolve().parent / "images" / "report.png"
COLOURS = 128


def draw(folder: Path) -> None:
    """The tutorial's first replay, with a moment of the outage chosen."""
    drive, config, result = (str(folder / name) for name in ("drive", "first.yaml", "first"))
    main(["simulate", "wheeled_robot", "--bag", "--out", drive])
    main(["init", drive, "--out", config])
    main(["replay", config, drive, "--out", result])
    with open_browser(folder / "profile") as page:
        page.open(Path(result, "report.html"), 1300, 860)
        page.until("figures.every((figure) => figure.view)")
        page.value("document.getElementById('states').scrollIntoView(); scrollBy(0, -48)")
        left, top, width, height = page.box("#states figure:nth-of-type(2) .nsewdrag")
        place = {"x": left + 0.7 * width, "y": top + 0.2 * height}
        page.drag(place, place)
        page.screenshot(PICTURE)
    picture = Image.open(PICTURE).convert("RGB").quantize(COLOURS, Image.Quantize.FASTOCTREE)
    picture.save(PICTURE, optimize=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        draw(Path(scratch))
