"""kf-fusion check: validate a config, and say whether a log fits it."""

import argparse
import logging
from pathlib import Path

from kf_fusion.config import Config, load_config
from kf_fusion.diagnosis.recording_checks import mounting_findings, unusable_sensors
from kf_fusion.engine.internal import Engine
from kf_fusion.errors import FusionError
from kf_fusion.logs.log import Log
from kf_fusion.logs.opening import LOG_HELP, open_log
from kf_fusion.messages.decoders import Decoder
from kf_fusion.messages.schema import UnknownType
from kf_fusion.messages.sources import TOPIC_NAME, invalid_topic, sources_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG")
    parser.add_argument("log", type=Path, nargs="?", metavar="LOG", help=LOG_HELP)


def run(arguments: argparse.Namespace) -> int:
    """The status is 2 if the config is wrong, or if the log would give no estimate."""
    config = load_config(arguments.config)
    fusion = Engine(config, compiled=False)
    _check_topics(fusion)
    print(f"{config.source} is valid: {config.filter}, {config.model.type} model.")
    print(f"states: {', '.join(fusion.names)}")
    for name, sensor in fusion.sensors.items():
        use = f"fuses {', '.join(sensor.fused)}" if sensor.settings.enabled else "is disabled"
        print(f"{name}: {sensor.settings.type}, {use}", flush=True)
    if arguments.log:
        with open_log(arguments.log) as log:
            _check_log(config, log)
    return 0


def _check_topics(fusion: Engine) -> None:
    """Check topics and message types. A bad name only warns, since replay needs none."""
    for source in sources_of(fusion.sensors):
        if not TOPIC_NAME.fullmatch(source.topic):
            logging.getLogger(__name__).warning(f"For the node, {invalid_topic(source)}")
        if source.message:
            try:
                Decoder(source, source.message)
            except UnknownType:
                pass  # a bag may carry the definition
            except FusionError as error:
                raise FusionError(f"{fusion.config.source}: {error}") from None


def _check_log(config: Config, log: Log) -> None:
    fusion = Engine(log.complete(config), compiled=False)
    sources = log.connect(fusion)
    for name, streams in sources.items():
        for stream in streams:
            kind = f"{stream.message} messages" if stream.message else "rows"
            print(f"{name} reads {stream.name}: {stream.count} {kind}", flush=True)
    unusable = unusable_sensors(log, fusion)
    for finding in [*unusable.values(), *mounting_findings(log, fusion, sources)]:
        log.warn(str(finding))
    if all(name in unusable or not sources[name] for name in sources):
        raise FusionError(
            f"{log.path} does not fit {config.source}: no sensor can use any of it. "
            "See the warnings above, or have kf-fusion init write a config for it."
        )
    if not any(fusion.feed(each) and fusion.estimate() for each in log.measurements(fusion)):
        raise FusionError(
            f"{log.path} does not fit {config.source}: the filter would never start, for want of "
            f"{fusion.waiting_for}."
        )
    verdict = f"fits in part: see the {len(log.warnings)} warning(s)" if log.warnings else "fits"
    for name, reason in log.unused(fusion).items():
        print(f"not read: {name}: {reason}")
    print(f"{log.path} {verdict}.")
