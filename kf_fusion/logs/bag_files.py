"""The files of one bag as a single stream of messages, however it is split, packed or damaged."""

import errno
import tempfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, suppress
from itertools import chain, pairwise
from pathlib import Path

import yaml

from kf_fusion.errors import FusionError
from kf_fusion.logs.side_files import BAG_SUFFIXES, METADATA, bag_files_in
from kf_fusion.logs.storage import mcap, ros1, sqlite
from kf_fusion.logs.storage.base import BagFile, Record, Topic, merge_lazily
from kf_fusion.logs.storage.batches import RecordBatch, batched, evened
from kf_fusion.logs.storage.compression import ZSTD_MAGIC, MissingLibrary, decompress, unpack_file
from kf_fusion.logs.tables.table import Warn
from kf_fusion.progress import stage


class BagFiles:
    """The messages of a bag's folder, or of one bare file."""

    def __init__(self, path: Path, warn: Warn) -> None:
        self._warn = warn
        self._stack = ExitStack()
        self._files: dict[Path, BagFile] = {}
        self.paths = self._members(path) if path.is_dir() else [path]
        try:
            with stage(f"Opening {path.name}"):
                self._open_all(path)
        except BaseException:
            self.close()
            raise
        filled = [file for file in self._files.values() if any(t.count for t in file.topics)]
        self.start = min((file.start for file in filled), default=0)
        self.end = max((file.end for file in filled), default=0)
        self.foreign = {
            name: e for file in self._files.values() for name, e in file.foreign.items()
        }
        self.topics: dict[str, Topic] = {}
        for topic in (topic for file in self._files.values() for topic in file.topics):
            known = self.topics.get(topic.name)
            if known and known.count and topic.count and known.message != topic.message:
                warn(f"{path}: {topic.name} has both {known.message} and {topic.message}.")
            first = known if known and known.count else topic
            self.topics[topic.name] = first._replace(
                count=topic.count + (known.count if known else 0)
            )

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """The messages of these topics, in the order of their recording. No others are decoded."""
        return merge_lazily(
            (
                file.start,
                chain.from_iterable(map(RecordBatch.records, self._readable(path, topics))),
            )
            for path, file in self._files.items()
        )

    def batches(self, topics: Collection[str]) -> Iterator[RecordBatch]:
        """The same as columns."""
        files = self._files.values()
        if any(earlier.end > later.start for earlier, later in pairwise(files)):
            return batched(self.records(topics))
        return evened(chain.from_iterable(self._readable(path, topics) for path in self._files))

    def close(self) -> None:
        """Close the files, and remove those that were unpacked."""
        self._stack.close()

    def _members(self, folder: Path) -> list[Path]:
        """Only the list of files is taken from the metadata: the files know the rest best."""
        present = bag_files_in(folder)
        listed: list[Path] = []
        with suppress(OSError, yaml.YAMLError, LookupError, TypeError, ValueError, RecursionError):
            metadata = yaml.safe_load((folder / METADATA).read_bytes())
            names = metadata["rosbag2_bagfile_information"]["relative_file_paths"]
            listed = list(dict.fromkeys(folder / Path(name).name for name in names))
        if not any(path.is_file() for path in listed):
            # A recorder that died while compressing leaves a file in both forms.
            return [path for path in present if path.with_suffix("") not in present]
        for path in (path for path in listed if not path.is_file()):
            self._warn(f"{path} is listed in {METADATA} but absent, so the bag has a gap.")
        return [path for path in listed if path.is_file()]

    def _open_all(self, bag: Path) -> None:
        scratch = Path(self._stack.enter_context(tempfile.TemporaryDirectory(prefix="kf_fusion-")))
        problems = []
        for index, path in enumerate(self.paths):
            try:
                file = self._files[path] = _open(path, scratch / str(index))
            except Exception as error:  # damaged bytes raise all sorts
                _pass_on_system_errors(error)
                problems.append(f"{path} cannot be read as a bag ({_cause(error)}).")
                continue
            self._stack.callback(file.close)
            if file.truncated:
                count = sum(topic.count for topic in file.topics)
                self._warn(f"{path} is truncated. Its {count} readable messages are used.")
        if not self._files:
            raise FusionError(
                f"{problems[0] if problems else f'{bag} holds no bag file.'} Give a ROS 2 bag's "
                "folder, an .mcap, .db3 or ROS 1 .bag file, or a device's file."
            )
        for problem in problems:
            self._warn(f"{problem} The rest of the bag is used.")

    def _readable(self, path: Path, topics: Collection[str]) -> Iterator[RecordBatch]:
        file = self._files[path]
        due = sum(topic.count for topic in file.topics if topic.name in topics)
        try:
            for batch in file.batches(topics):
                due -= batch.size
                if _has_packed_messages(batch):
                    yield from batched(map(_unpacked, batch.records()))
                else:
                    yield batch
        except Exception as error:  # as above
            _pass_on_system_errors(error)
            self._warn(f"{path} is damaged ({_cause(error)}). What comes before that is used.")
            return
        if due > 0:
            self._warn(f"{path} is damaged: {due} messages cannot be read. The rest is used.")


def is_bag_file(path: Path) -> bool:
    """Whether a file is named like a bag, or begins like one."""
    if path.name.lower().endswith(BAG_SUFFIXES) or not path.is_file():
        return True
    with path.open("rb") as file:
        return file.read(16).startswith((ZSTD_MAGIC, mcap.MAGIC, sqlite.MAGIC, ros1.MAGIC))


def _has_packed_messages(batch: RecordBatch) -> bool:
    beginnings = batch.take(batch.ends - batch.starts >= 4).beginnings(4)
    return bool((beginnings.view("S4") == ZSTD_MAGIC).any())


def _unpacked(record: Record) -> Record:
    topic, recorded, data = record
    return topic, recorded, decompress(data, "zstd") if data[:4] == ZSTD_MAGIC else data


def _open(path: Path, scratch: Path) -> BagFile:
    with path.open("rb") as file:
        start = file.read(16)
    if start.startswith(ZSTD_MAGIC) and path.parent != scratch.parent:
        unpacked = scratch.with_suffix(".unpacked")
        unpack_file(path, unpacked)
        return _open(unpacked, scratch)
    if start.startswith(mcap.MAGIC):
        return mcap.McapFile(path)
    if start.startswith(sqlite.MAGIC):
        return sqlite.open_sqlite(path, scratch)
    if start.startswith(ros1.MAGIC):
        return ros1.Ros1File(path)
    raise ValueError("its first bytes are of no bag format" if start else "it is empty")


def _pass_on_system_errors(error: Exception) -> None:
    if isinstance(error, MissingLibrary):
        raise error
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EACCES, errno.EMFILE):
        raise error


def _cause(error: Exception) -> str:
    return str(error).rstrip(".")[:200] or "it ends too early"
