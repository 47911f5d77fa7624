"""Regenerates the gallery in docs/scenarios.md, and its pictures: make gallery"""

import io
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from PIL import Image

from kf_fusion.files.atomic import write_text
from kf_fusion.scenarios.catalog import SCENARIOS
from kf_fusion.scenarios.evaluation import Score, fuse, nees_interval, over_seeds
from kf_fusion.scenarios.plot import plot
from kf_fusion.scenarios.scenario import Scenario
from kf_fusion.scenarios.simulation import simulate

DOCS = Path(__file__).resolve().parent
MARKER = "<!-- The rest of this page is written by docs/gallery.py. -->\n"
SEEDS = 50
COLOURS = 64


def picture_of(scenario: Scenario) -> str:
    """Its path under docs."""
    return f"images/{scenario.name}.png"


def draw(scenario: Scenario) -> None:
    """Seed 0, with a palette that keeps the file small."""
    run, config, png = simulate(scenario), scenario.config(), io.BytesIO()
    plot(run, fuse(run, config), config.filter).savefig(png)
    picture = Image.open(png).convert("RGB").quantize(COLOURS, Image.Quantize.FASTOCTREE)
    picture.save(DOCS / picture_of(scenario), optimize=True)


def measure(name: str) -> Score:
    """Draw a scenario, and score it."""
    scenario = SCENARIOS[name]
    draw(scenario)
    return over_seeds(scenario, SEEDS, compiled=True)


def row(scenario: Scenario, score: Score) -> str:
    """A scenario's line of the table."""
    low, high = nees_interval(score.degrees)
    fused = f"{score.fused:.3g}"
    if not np.isnan(score.in_outage):
        fused += f"; {score.in_outage:.3g} in the outage"
    cells = (
        f"[`{scenario.name}`](#{scenario.name})",
        scenario.config().filter,
        scenario.unit,
        f"{score.raw:.3g}",
        fused,
        f"{score.nees:.{2 if score.nees < 100 else 0}f}",
        "mis-modelled" if scenario.mismodelled else f"{low:.2f} to {high:.2f}",
    )
    return f"| {' | '.join(cells)} |"


def entry(scenario: Scenario) -> str:
    """A scenario's section."""
    name, file = scenario.name, f"config/scenarios/{scenario.config_path.name}"
    changes = ", ".join(f"`{key}: {value}`" for key, value in scenario.overrides.items())
    text = f"{scenario.summary[0].upper()}{scenario.summary[1:]}."
    if scenario.mismodelled:
        text += f" Mis-modelled on purpose: {scenario.mismodelled}."
    config = f"[{file}](../{file})" + (f", with {changes}" if changes else "")
    return (
        f"### {name}\n\n{text}\n\n`kf-fusion demo {name}` uses {config}.\n\n"
        f"![{name}: the track, and its error]({picture_of(scenario)})\n"
    )


def main() -> None:
    """Keep the page's own text, and replace all that follows the marker."""
    page = DOCS / "scenarios.md"
    opening = page.read_text(encoding="utf-8").partition(MARKER)[0]
    with ProcessPoolExecutor() as pool:
        results = list(zip(SCENARIOS.values(), pool.map(measure, SCENARIOS), strict=True))
    table = [
        "| Scenario | Filter | Unit | Raw error | Fused error | NEES | 99% interval |",
        "|---|---|---|---|---|---|---|",
        *(row(*result) for result in results),
    ]
    entries = [entry(scenario) for scenario in SCENARIOS.values()]
    write_text(page, "\n".join([opening + MARKER, *table, "\n## Gallery\n", *entries]))


if __name__ == "__main__":
    main()
