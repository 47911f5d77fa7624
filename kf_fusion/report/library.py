"""Finds plotly.js in the installed plotly package, which is never imported: that is slow."""

from importlib.util import find_spec
from pathlib import Path

#: Debian and Ubuntu move the script out of the package.
FROM_APT = Path("/usr/share/python3-plotly/plotly.js")
MISSING = (
    "These charts cannot zoom, because Plotly was not installed when they were written. Run "
    "`sudo apt install python3-plotly` or `pip install plotly`, and then this command again."
)


def plotly_script() -> Path | None:
    """None where neither pip nor apt has installed it. rosdep has no key for it."""
    spec = find_spec("plotly")
    folders = (spec.submodule_search_locations if spec else None) or []
    paths = [*(Path(folder, "package_data", "plotly.min.js") for folder in folders), FROM_APT]
    return next(filter(Path.is_file, paths), None)
