"""Resumes from the checkpoint, and keeps it up to date without holding up the filter."""

import glob
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from kf_fusion.diagnosis.catalogue import Diagnosis, Finding
from kf_fusion.engine.checkpoint import (
    Checkpoint,
    CheckpointError,
    load_checkpoint,
    save_checkpoint,
)
from kf_fusion.errors import ConfigError
from kf_fusion.files.atomic import back_up
from kf_fusion.live.localiser import Localiser
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.messages.transforms import Transform

#: Seconds for which a rejected checkpoint is reported.
REJECTION_SHOWN = 60.0


class Checkpointer:
    def __init__(self, path: str, localiser: Localiser) -> None:
        self.path = Path(path).expanduser()
        self._localiser = localiser
        self._writer = ThreadPoolExecutor(1, "checkpoint")
        self._writing: Future[None] | None = None
        self._failure: Finding | None = None
        self._rejection: Finding | None = None
        self._began = time.monotonic()
        if self.path.is_dir():
            raise ConfigError(f"checkpoint: {path} is a folder. Name a file in it.")
        self._saved = self._load()

    def resume(self, now: int) -> float | None:
        """Once the time is known, restore any saved state. Returns the gap in seconds."""
        saved, self._saved = self._saved, None
        if saved is None:
            return None
        estimate = saved.estimate
        if estimate.stamp > now:
            # The clock has started over, so only the system time can tell the gap.
            estimate = replace(estimate, stamp=now - max(0, time.time_ns() - saved.written))
        self._localiser.world.restore(estimate, saved.datum)
        self._localiser.resume_odom(Transform.from_pose(saved.odom))
        return (now - estimate.stamp) / NANOSECONDS

    def save(self) -> None:
        """Begin to write the current state, unless a slow disk is still busy with the last."""
        localiser = self._localiser
        estimate = localiser.world.estimate()
        if estimate is None or (self._writing and not self._writing.done()):
            return
        datum, odom = localiser.world.datum.origin, localiser.odom.pose.pose()
        checkpoint = Checkpoint(estimate, time.time_ns(), localiser.world_frame, datum, odom)
        self._writing = self._writer.submit(self._write, checkpoint)

    def forget(self) -> None:
        """Delete the checkpoint, so that a reset survives a restart."""
        self._saved = None
        self._writer.submit(self.path.unlink, missing_ok=True)

    def close(self) -> None:
        """Write the last state, and wait for that."""
        self._writing = None
        self.save()
        self._writer.shutdown()

    def findings(self) -> list[Finding]:
        """A rejected or unwritten checkpoint."""
        is_recent = time.monotonic() - self._began < REJECTION_SHOWN
        return [each for each in (self._rejection if is_recent else None, self._failure) if each]

    def _load(self) -> Checkpoint | None:
        try:
            # A write that was killed half-way leaves its scratch file.
            pattern = f".{'[0-9a-f]' * 8}.{glob.escape(self.path.name)}"
            for scratch in self.path.parent.glob(pattern):
                scratch.unlink()
            return self._read()
        except FileNotFoundError:
            return None
        except OSError as error:
            raise ConfigError(
                f"checkpoint: {error.filename}: {error.strerror}. "
                "Name a file that this user can read and write."
            ) from None

    def _read(self) -> Checkpoint | None:
        try:
            saved = load_checkpoint(self.path)
            saved.check_fits(self._localiser.world, self._localiser.world_frame)
        except CheckpointError as error:
            kept = back_up(self.path, "refused")
            self._rejection = Diagnosis.CHECKPOINT_REJECTED(reason=error, kept=kept)
            return None
        return saved

    def _write(self, checkpoint: Checkpoint) -> None:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            save_checkpoint(checkpoint, self.path)
            self._failure = None
        except OSError as error:
            self._failure = Diagnosis.CHECKPOINT_UNWRITTEN(path=self.path, reason=error.strerror)
