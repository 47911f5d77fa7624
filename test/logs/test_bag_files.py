import shutil
import sqlite3
from contextlib import closing

import pytest

pytest.importorskip("rosbags", reason="needs another reader and writer: pip install rosbags")

from rosbags.rosbag2 import Reader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from support import bags

from kf_fusion.errors import FusionError
from kf_fusion.logs.bag_files import BagFiles
from kf_fusion.logs.bag_writer import write_bag
from kf_fusion.logs.opening import open_log
from kf_fusion.logs.storage import compression, mcap_writer
from kf_fusion.logs.storage.base import merge_lazily
from kf_fusion.messages.catalogue import full_name
from kf_fusion.messages.definitions import FIELDS, definition

COUNT = 600


def read(path):
    warnings = []
    with closing(BagFiles(path, warnings.append)) as bag:
        return list(bag.records(["/camera"])), " ".join(warnings), bag.topics


@pytest.fixture(scope="module")
def expected():
    messages = bags.Messages("mcap")
    triples = bags.track(COUNT)(messages)
    return [(topic, t, messages.serialize(m)) for topic, t, m in triples if topic == "/camera"]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bags")
    return {k: bags.write(folder / k.replace(" ", "_"), k, bags.track(COUNT)) for k in bags.KINDS}


@pytest.mark.parametrize("kind", bags.KINDS)
def test_every_kind_of_bag_gives_the_same_bytes_also_as_a_bare_file(
    written, expected, tmp_path, kind
):
    bare = tmp_path / "run #1 (50%?).recording"
    shutil.copy(bags.storage_file(written[kind]), bare)
    for path in (written[kind], bare):
        records, warnings, topics = read(path)
        assert records == expected
        assert not warnings
        assert topics["/camera"][1:3] == (bags.POINT, COUNT)
        assert topics["/vendor"][1:3] == (bags.VENDOR, COUNT // 10)


@pytest.mark.parametrize("kind", bags.KINDS)
def test_a_truncated_bag_gives_its_beginning_and_a_warning(written, expected, tmp_path, kind):
    whole = bags.storage_file(written[kind]).read_bytes()
    (tmp_path / "cut").write_bytes(whole[: len(whole) * 3 // 4])
    records, warnings, topics = read(tmp_path / "cut")
    assert COUNT * 0.5 < len(records) < COUNT
    assert records == expected[: len(records)]
    assert topics["/camera"].count == len(records)
    assert "truncated" in warnings


@pytest.mark.parametrize("kind", ["mcap", "mcap storage", "sqlite3", "ros1", "ros1 lz4"])
def test_damage_anywhere_gives_a_result_or_a_clear_error(written, expected, tmp_path, kind):
    whole = bags.storage_file(written[kind]).read_bytes()
    for cut in [0, 5, 13, 30, 100, 4200, len(whole) // 3, len(whole) - 9]:
        for damaged in (whole[:cut], whole[:cut] + b"\xff" * 64 + whole[cut + 64 :]):
            (tmp_path / "damaged").write_bytes(damaged)
            try:
                records, warnings, _ = read(tmp_path / "damaged")
            except FusionError as error:
                assert "damaged cannot be read as a bag" in str(error)
            else:
                assert warnings or len(records) == len(expected)


@pytest.mark.parametrize("kind", ["mcap", "sqlite3 file", "ros1"])
def test_the_parts_of_a_split_bag_are_read_in_time_order(expected, tmp_path, kind):
    late = bags.write(tmp_path / "run_10", kind, bags.track(20, first=30))
    early = bags.write(tmp_path / "run_9", kind, bags.track(30))
    split = bags.join(tmp_path / "split", late, early)
    assert read(split)[0] == expected[:50]
    (split / "metadata.yaml").unlink(missing_ok=True)
    assert read(split)[0] == expected[:50]


def test_a_lost_or_empty_part_leaves_the_rest(expected, tmp_path):
    parts = [bags.write(tmp_path / f"p{i}", "mcap", bags.track(10, first=10 * i)) for i in range(3)]
    split = bags.join(tmp_path / "split", *parts)
    (split / "p1.mcap").unlink()
    (split / "p2.mcap").write_bytes(b"")
    records, warnings, _ = read(split)
    assert records == expected[:10]
    assert "p1.mcap is listed" in warnings
    assert "p2.mcap cannot be read as a bag (it is empty)" in warnings


def test_messages_left_in_a_write_ahead_log_are_read_and_the_bag_is_untouched(expected, tmp_path):
    live = bags.storage_file(bags.write(tmp_path / "live", "sqlite3", bags.track(10)))
    with closing(sqlite3.connect(live)) as recorder:
        recorder.execute("PRAGMA journal_mode=WAL")
        recorder.execute("INSERT INTO messages VALUES (NULL, 1, ?, ?)", expected[10][1:])
        recorder.commit()
        crashed = shutil.copytree(live.parent, tmp_path / "crashed")
    before = {path: path.read_bytes() for path in crashed.iterdir()}
    assert read(crashed)[0] == expected[:11]
    assert {path: path.read_bytes() for path in crashed.iterdir()} == before


@pytest.mark.parametrize("kind", ["mcap", "sqlite3"])
def test_types_whose_definitions_the_recorder_lacked_do_no_harm(written, expected, tmp_path, kind):
    whole = bags.storage_file(written[kind]).read_bytes()
    (tmp_path / "bag").write_bytes(whole.replace(b"ros2msg", b"unknown"))
    assert read(tmp_path / "bag")[:2] == (expected, "")


def test_a_ros1_bag_written_out_of_order_is_sorted(expected, tmp_path):
    def backwards(messages):
        return reversed(list(bags.track(200)(messages)))

    assert read(bags.write(tmp_path / "bag", "ros1", backwards))[0] == expected[:200]


def test_merging_opens_no_part_before_its_turn():
    opened = []

    def part(*times):
        opened.append(times[0])
        yield from (("topic", time, b"") for time in times)

    merged = merge_lazily([(9, part(9)), (1, part(1, 3, 5)), (2, part(2, 3, 4))])
    assert [next(merged)[1] for _ in range(6)] == [1, 2, 3, 3, 4, 5]
    assert opened == [1, 2]
    assert [record[1] for record in merged] == [9]


def test_the_definitions_that_are_written_are_ros_2s():
    known = get_typestore(Stores.ROS2_JAZZY).fielddefs
    for name in map(full_name, FIELDS):
        for each, (_, fields) in get_types_from_msg(definition(name), name).items():
            assert fields == known[each][1], each


def test_a_bag_of_many_chunks_is_read_back_by_another_reader_and_without_its_summary(
    expected, tmp_path, monkeypatch
):
    monkeypatch.setattr(mcap_writer, "CHUNK_SIZE", 5000)
    write_bag(tmp_path / "bag", {"/camera": bags.POINT}, expected)
    with Reader(tmp_path / "bag") as reader:
        assert [(c.topic, time, data) for c, time, data in reader.messages()] == expected
    assert read(tmp_path / "bag")[:2] == (expected, "")
    whole = bags.storage_file(tmp_path / "bag").read_bytes()
    (tmp_path / "bare").write_bytes(whole[:-28] + bytes(20) + whole[-8:])
    assert read(tmp_path / "bare")[:2] == (expected, "")


def test_a_missing_library_is_named_with_its_package(written, monkeypatch):
    load = compression._library
    monkeypatch.setattr(compression, "_library", lambda name, package: load(f"{name}_", package))
    with pytest.raises(FusionError, match="apt install libzstd1"):
        read(written["mcap storage"])


@pytest.mark.parametrize("encoding", ["cdr", "ros1"])
def test_an_mcap_with_no_profile_goes_by_each_channels_encoding(expected, tmp_path, encoding):
    writers = pytest.importorskip("mcap.writer", reason="needs another writer: pip install mcap")
    messages = bags.Messages(encoding)
    text = messages.store.generate_msgdef(bags.POINT, 1 if encoding == "ros1" else 2)[0]
    with (tmp_path / "a.mcap").open("wb") as file:
        writer = writers.Writer(file)
        writer.start(profile="")
        language = "ros1msg" if encoding == "ros1" else "ros2msg"
        schema = writer.register_schema("geometry_msgs/PointStamped", language, text.encode())
        camera = writer.register_channel("/camera", encoding, schema)
        writer.add_message(writer.register_channel("/notes", "json", 0), 1, b"{}", 1)
        for topic, time, message in bags.track(20)(messages):
            if topic == "/camera":
                writer.add_message(camera, time, messages.serialize(message), time)
        writer.finish()
    records, warnings, topics = read(tmp_path / "a.mcap")
    assert (records, warnings, topics["/camera"].message) == (expected[:20], "", bags.POINT)
    with open_log(tmp_path / "a.mcap") as log:
        assert "in json" in log.unread()["/notes"]


@pytest.mark.parametrize("kind", ["mcap storage", "ros1 bz2", "ros1 lz4"])
def test_a_chunk_cannot_unpack_without_limit(written, monkeypatch, kind):
    monkeypatch.setattr(compression, "LARGEST_UNPACKED", 1000)
    records, warnings, _ = read(written[kind])
    assert not records
    assert "unpacks to over" in warnings
