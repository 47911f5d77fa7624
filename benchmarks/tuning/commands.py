"""Runs kf-fusion's commands in this process, so that each filter is loaded only once."""

import contextlib
import io
import logging
import traceback
from pathlib import Path

from kf_fusion.cli.main import INTERRUPTED, main


class CommandError(Exception):
    """A command failed or crashed."""


def kf_fusion(*words: object, transcript: Path | None = None) -> None:
    """Run a command quietly. What it prints goes to `transcript`."""
    output = io.StringIO()
    # With a handler in place, the command installs none that would outlive `output`.
    handler = logging.StreamHandler(output)
    logging.root.addHandler(handler)
    try:
        with contextlib.redirect_stdout(output), contextlib.redirect_stderr(output):
            status = main([str(word) for word in words])
    except Exception:  # A crash is a result, and must not end the other runs.
        traceback.print_exc(file=output)
        status = 1
    finally:
        logging.root.removeHandler(handler)
    if transcript:
        transcript.write_text(output.getvalue())
    if status == INTERRUPTED:
        raise KeyboardInterrupt
    if status:
        last = output.getvalue().strip().rpartition("\n")[2]
        raise CommandError(f"{words[0]}: {last[:120]}")
