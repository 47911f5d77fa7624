"""Shows how long work is getting on. Only the commands turn that on; a library stays quiet.

A terminal gets one line that is redrawn. A pipe or a file gets a line now and then, once the work
has taken a few seconds.
"""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

#: Seconds between redrawings on a terminal; and elsewhere, to the first line and between lines.
REDRAW, FIRST_LINE, NEXT_LINE = 0.2, 4.0, 10.0
BAR = "{desc} {percentage:3.0f}% |{bar:30}| {elapsed}<{remaining}"
CLEAR_LINE = "\x1b[K"

_streams: list[TextIO] = []
_stages: list["_Stage"] = []


@contextmanager
def shown() -> Iterator[None]:
    """Show on standard error the stages within this block."""
    _streams.append(sys.stderr)
    try:
        yield
    finally:
        _streams.pop()


@contextmanager
def stage(title: str) -> Iterator[Callable[[float], None]]:
    """A piece of work, which may say what share is done. It hides any stage that it is part of."""
    if not _streams:
        yield lambda _: None
        return
    current = _Stage(title, _streams[-1])
    _stages.append(current)
    try:
        current.start()
        yield current.advance
    finally:
        _stages.remove(current)
        current.stop()


class _Stage:
    """Drawn by a thread of its own, so that work which says nothing still shows its time."""

    def __init__(self, title: str, stream: TextIO) -> None:
        self._title, self._stream, self._on_terminal = title, stream, stream.isatty()
        self._began = time.monotonic()
        self._share: float | None = None
        self._over = threading.Event()
        self._thread = threading.Thread(target=self._keep_drawing, name="progress", daemon=True)

    def advance(self, share: float) -> None:
        is_first, self._share = self._share is None, min(max(share, 0.0), 1.0)
        if is_first and self._on_terminal:
            self._draw()

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._over.set()
        if self._thread.is_alive():
            self._thread.join()
        if self._on_terminal:
            self._write(CLEAR_LINE)

    def _keep_drawing(self) -> None:
        pause = REDRAW if self._on_terminal else FIRST_LINE
        while not self._over.wait(pause):
            self._draw()
            pause = REDRAW if self._on_terminal else NEXT_LINE

    def _draw(self) -> None:
        if _stages[-1:] != [self]:
            return
        seconds = time.monotonic() - self._began
        if self._share is None:
            text = f"{self._title}: {seconds:.0f} s"
        elif self._on_terminal:
            from tqdm import tqdm

            text = tqdm.format_meter(self._share, 1.0, seconds, prefix=self._title, bar_format=BAR)
        else:
            text = f"{self._title}: {self._share:.0%} after {seconds:.0f} s"
        # The cursor returns to the start of the line, so that a warning overwrites the bar.
        self._write(f"{text}{CLEAR_LINE}\r" if self._on_terminal else f"{text}\n")

    def _write(self, text: str) -> None:
        with suppress(OSError, ValueError):  # The work goes on if nobody is listening.
            self._stream.write(text)
            self._stream.flush()
