"""The options that choose a simulated run, which `simulate` and `demo` share."""

import argparse
from typing import Any

from kf_fusion.scenarios.run_settings import RunSettings
from kf_fusion.settings import declarations

_FORMS: dict[str, dict[str, Any]] = {
    "seed": {"type": int, "metavar": "N"},
    "duration": {"type": float, "metavar": "SECONDS"},
    "dropout": {"type": float, "metavar": "P"},
    "outliers": {"type": float, "metavar": "P"},
    "outage": {"action": "append", "metavar": "FROM:TO"},
    "delay": {"type": float, "metavar": "SECONDS"},
    "stamp_lag": {"type": float, "metavar": "SECONDS"},
    "faulty": {"action": "append", "metavar": "SENSOR"},
}


def add_run_options(parser: argparse.ArgumentParser) -> None:
    """Declare the seed, the duration and the faults."""
    group = parser.add_argument_group("the run")
    for name, form in _FORMS.items():
        meaning = declarations(RunSettings)[name][1].doc
        group.add_argument(f"--{name.replace('_', '-')}", help=meaning, **form)


def run_settings(arguments: argparse.Namespace) -> RunSettings:
    """The run that the arguments describe."""
    given = {name: getattr(arguments, name) for name in ("scenario", *_FORMS)}
    return RunSettings(**{name: value for name, value in given.items() if value is not None})
