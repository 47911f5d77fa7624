"""kf-fusion init: write a config for the sensors in a log."""

import argparse
from pathlib import Path

from kf_fusion.files.atomic import refuse_overwriting
from kf_fusion.init_config.drafting import draft_config
from kf_fusion.logs.opening import LOG_HELP, open_log
from kf_fusion.progress import stage
from kf_fusion.tuning.vetting import vet


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG", help=LOG_HELP)
    parser.add_argument("--out", type=Path, required=True, metavar="CONFIG", help="file to write")


def run(arguments: argparse.Namespace) -> int:
    """Write the config, and say what was found, assumed and left out."""
    with open_log(arguments.log) as log, stage("Drafting and trying a config"):
        refuse_overwriting([arguments.out], log.files())
        draft = draft_config(log)
        verdicts = vet(draft, log)
    draft.write(arguments.out)
    print(f"model: {draft.parameters['model']['type']}")
    for name, sensor in draft.parameters["sensors"].items():
        source = f" on {sensor['topic']}" if "topic" in sensor else ""
        print(f"{name}: {sensor['type']}{source}, fuses {', '.join(sensor.get('fuse') or ['all'])}")
    assumed = [f"{key}: {text}" for key, text in draft.comments.items() if "Assumed" in text]
    print(
        *assumed, *verdicts, *draft.footer, f"Wrote {arguments.out}. Fit its noise with:", sep="\n"
    )
    print(f"  kf-fusion tune {arguments.out} {arguments.log} --out tuned.yaml")
    return 0
