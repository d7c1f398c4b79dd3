import os
import random
import shutil
import sqlite3
import struct
import tracemalloc
from contextlib import closing

import pytest

pytest.importorskip("rosbags")

from rosbags import rosbag1, rosbag2
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from kalman_ros.errors import InputError
from kalman_ros.formats.bags.compression import zstd_compress
from kalman_ros.formats.bags.mcap_file import Kind
from kalman_ros.formats.bags.mcap_writer import McapWriter
from kalman_ros.formats.bags.reader import Bag
from kalman_ros.formats.source import Topic

STRING = "std_msgs/msg/String"
ROS1, ROS2 = get_typestore(Stores.ROS1_NOETIC), get_typestore(Stores.ROS2_JAZZY)
ROS2_FORMS = [f"{storage} {mode}" for storage in ("MCAP", "SQLITE3") for mode in ("NONE", "FILE", "MESSAGE")]
FORMS = [*ROS2_FORMS, "MCAP STORAGE", "ROS1 NONE", "ROS1 BZ2", "ROS1 LZ4"]


def traffic(count, size=500):
    """Return messages on two topics, with text that compresses only to half."""
    texts = (random.Random(n).randbytes(size // 2).hex().encode() for n in range(count))
    return [
        ("/a" if n % 3 else "/b", 10**18 + n, b"\0\1\0\0" + struct.pack("<I", size + 1) + text + b"\0")
        for n, text in enumerate(texts)
    ]


def record(folder, form, messages):
    """Write a bag with rosbags, and return its one storage file."""
    storage, mode = form.split()
    if storage == "ROS1":
        folder.mkdir()
        writer = rosbag1.Writer(folder / "drive.bag")
        writer.chunk_threshold = 50_000
        if mode != "NONE":
            writer.set_compression(writer.CompressionFormat[mode])
    else:
        writer = rosbag2.Writer(folder, version=9, storage_plugin=StoragePlugin[storage])
        writer.set_compression(CompressionMode[mode], CompressionFormat.ZSTD)
    with writer:
        store = ROS1 if storage == "ROS1" else ROS2
        topics = {name: writer.add_connection(name, STRING, typestore=store) for name in ("/a", "/b", "/idle")}
        for topic, time, data in messages:
            writer.write(topics[topic], time, ROS2.cdr_to_ros1(data, STRING) if storage == "ROS1" else data)
    return next(file for file in folder.iterdir() if file.name != "metadata.yaml")


def read(path):
    with Bag(path) as bag:
        return list(bag.messages(bag.topics)), bag.warnings


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_its_messages_in_receive_order(tmp_path, form):
    messages = traffic(600, size=4000)
    file = record(tmp_path / "bag", form, random.Random(1).sample(messages, len(messages)))
    folder = file.parent.rename(tmp_path / "Süd drive #1? 100%25")
    before = sorted(os.listdir(folder))
    for path in (folder, folder / file.name):
        with Bag(path) as bag:
            assert bag.topics == {"/a": Topic("/a", STRING, 400, False), "/b": Topic("/b", STRING, 200, False)}
            assert (bag.start_ns, bag.end_ns) == (messages[0][1], messages[-1][1])
            assert list(bag.messages(["/a", "/b"])) == messages
            assert list(bag.messages(["/b", "/absent"])) == messages[::3]
            assert f"/a ({STRING}): 400" in bag.describe()
            assert bag.warnings == []
            assert sorted(os.listdir(folder)) == before


@pytest.mark.parametrize("form", ["MCAP NONE", "SQLITE3 NONE", "ROS1 NONE"])
def test_an_empty_bag_has_no_topics(tmp_path, form):
    with Bag(record(tmp_path / "bag", form, [])) as bag:
        assert (bag.topics, bag.start_ns, bag.end_ns, bag.warnings) == ({}, 0, 0, [])
        assert bag.describe().endswith("holds no messages.")


@pytest.mark.parametrize("zeros", [0, 10_000])
@pytest.mark.parametrize("form", FORMS)
def test_a_bag_cut_short_gives_its_beginning_and_a_warning(tmp_path, form, zeros):
    messages = traffic(2000)
    file = record(tmp_path / "bag", form, messages)
    size = file.stat().st_size * 7 // 10
    # A disk loses whole pages, which may read as zeros. A copy may stop anywhere.
    file.write_bytes(file.read_bytes()[: size // 4096 * 4096 if zeros else size] + bytes(zeros))
    (file.parent / "metadata.yaml").write_text("")
    found, warnings = read(file.parent)
    assert len(found) > 1000
    assert found == messages[: len(found)]
    assert len(warnings) == 1 and "truncated" in warnings[0]


def test_a_ros_1_bag_that_was_never_closed(tmp_path):
    messages = traffic(50)
    data = record(tmp_path / "bag", "ROS1 NONE", messages).read_bytes()
    # Until it closes them, the recorder leaves zeros for the index's place and the chunk's length.
    index = data.index(b"index_pos=") + 10
    chunk = data.index(b"size=") + 9  # The last field of the first chunk's header.
    end = chunk + 4 + int.from_bytes(data[chunk : chunk + 4], "little")
    active = tmp_path / "drive.bag.active"
    active.write_bytes(data[:index] + bytes(8) + data[index + 8 : chunk] + bytes(4) + data[chunk + 4 : end])
    found, warnings = read(active)
    assert found == messages and len(warnings) == 1


def test_messages_still_in_the_write_ahead_log_are_read(tmp_path):
    messages = traffic(11)
    file = record(tmp_path / "bag", "SQLITE3 NONE", messages[:10])
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("INSERT INTO messages (topic_id, timestamp, data) VALUES (1, ?, ?)", messages[10][1:])
        crashed = shutil.copytree(file.parent, tmp_path / "crashed")
    before = {path: path.read_bytes() for path in crashed.iterdir()}
    assert read(crashed)[0] == messages
    assert {path: path.read_bytes() for path in crashed.iterdir()} == before


def test_a_damaged_chunk_is_skipped_with_a_warning(tmp_path):
    messages = traffic(300)
    file = record(tmp_path / "bag", "ROS1 BZ2", messages)
    data = bytearray(file.read_bytes())
    data[len(data) // 2] ^= 0xFF
    file.write_bytes(data)
    found, warnings = read(file)
    assert set(found) < set(messages) and (found[0], found[-1]) == (messages[0], messages[-1])
    assert len(warnings) == 1


@pytest.mark.parametrize("form", FORMS)
def test_random_damage_gives_messages_or_an_input_error(tmp_path, form):
    file = record(tmp_path / "bag", form, traffic(20, size=20))
    original = file.read_bytes()
    generator = random.Random(2)
    for _ in range(60):
        data = bytearray(original)
        for _ in range(generator.choice([1, 5, 50])):
            data[generator.randrange(len(data))] = generator.randrange(256)
        file.write_bytes(data)
        try:
            found, _ = read(file)
        except InputError as error:
            assert str(error).startswith(str(file))
        else:
            assert all(tuple(map(type, message)) == (str, int, bytes) for message in found)


def mcap_record(kind, *parts):
    body = b"".join(struct.pack("<I", len(part)) + part.encode() if isinstance(part, str) else part for part in parts)
    return struct.pack("<BQ", kind, len(body)) + body


def test_an_mcap_without_chunks_and_with_foreign_channels(tmp_path):
    magic = b"\x89MCAP0\r\n"
    records = [mcap_record(1, "ros2", ""), mcap_record(3, b"\1\0", "acme/msg/Odd", "unknown", "")]
    records += [mcap_record(4, b"\1\0\1\0", "/a", "cdr", "- durability: transient_local")]
    records += [mcap_record(4, b"\2\0\0\0", "/b", "json", ""), mcap_record(4, b"\3\0\0\0", "/a", "cdr", "")]
    for channel, time in [(1, 9), (2, 8), (1, 7), (3, 6)]:
        records.append(mcap_record(5, struct.pack("<HIQQ", channel, 0, time, 0), b"data"))
    (tmp_path / "odd").write_bytes(magic + b"".join(records) + mcap_record(2, bytes(20)) + magic)
    with Bag(tmp_path / "odd") as bag:
        assert bag.topics["/a"] == Topic("/a", "acme/msg/Odd", 2, True)
        assert list(bag.messages(bag.topics)) == [("/a", 7, b"data"), ("/b", 8, b""), ("/a", 9, b"data")]
        assert len(bag.warnings) == 1 and "/a has several types" in bag.warnings[0]


def test_ros_1_messages_become_ros_2_messages(tmp_path):
    store = get_typestore(Stores.ROS1_NOETIC)
    store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", "tf/msg/tfMessage"))
    store.register(get_types_from_msg("int8 value", "acme/msg/Odd"))
    header = struct.pack("<IIII", 99, 5, 6, 3) + b"map"
    payloads = {
        "sensor_msgs/msg/Range": header + struct.pack("<Bffff", 0, 0.5, 0, 9, 2.5),
        "tf/msg/tfMessage": b"\1\0\0\0" + header + b"\1\0\0\0b" + struct.pack("<7d", 1, 2, 3, 0, 0, 0, 1),
        "nav_msgs/msg/Odometry": header,
        "acme/msg/Odd": b"\1",
    }
    with rosbag1.Writer(tmp_path / "old.bag") as writer:
        for n, (name, data) in enumerate(payloads.items()):
            writer.write(writer.add_connection(f"/t{n}", name, typestore=store, latching=n % 2), n, data)
    with Bag(tmp_path / "old.bag") as bag:
        distance, transforms, short, unknown = (data for _, _, data in bag.messages(bag.topics))
        assert bag.topics["/t1"] == Topic("/t1", "tf2_msgs/msg/TFMessage", 1, True)
        assert not bag.topics["/t0"].latched
    distance = ROS2.deserialize_cdr(distance, "sensor_msgs/msg/Range")
    assert (distance.header.stamp.sec, distance.range, distance.variance) == (5, 2.5, 0)
    (transform,) = ROS2.deserialize_cdr(transforms, "tf2_msgs/msg/TFMessage").transforms
    assert (transform.header.frame_id, transform.transform.translation.y) == ("map", 2)
    assert (short, unknown) == (b"", b"\0\1\0\0\1")  # a type of the user's own is converted by its definition


@pytest.fixture
def split(tmp_path):
    (tmp_path / "split").mkdir()
    for part, number in enumerate([8, 9, 10]):
        file = record(tmp_path / f"part{part}", "MCAP NONE", traffic(30)[part * 10 : part * 10 + 10])
        file.rename(tmp_path / f"split/drive_{number}.mcap")
    paths = "[old/drive_8.mcap, drive_9.mcap, drive_10.mcap]"
    (tmp_path / "split/metadata.yaml").write_text(f"rosbag2_bagfile_information: {{relative_file_paths: {paths}}}")
    return tmp_path / "split"


def test_a_split_bag_is_one_stream(split):
    (split / "drive_9.mcap.zstd").write_bytes(zstd_compress((split / "drive_9.mcap").read_bytes())[:50])
    assert read(split) == read(split / "metadata.yaml") == (traffic(30), [])


def test_a_split_bag_that_lost_power_before_its_metadata(split):
    (split / "metadata.yaml").unlink()
    (split / "drive_11.mcap").touch()
    found, warnings = read(split)
    assert found == traffic(30)
    assert "drive_9.mcap, drive_10.mcap, drive_11.mcap as one recording" in warnings[0]
    assert "drive_11.mcap: truncated" in warnings[1]


def test_missing_and_unlisted_parts_are_named(split):
    (split / "drive_10.mcap").rename(split / "other.mcap")
    found, warnings = read(split)
    assert found == traffic(20)
    assert "missing: drive_10.mcap" in warnings[0] and "skipped other.mcap" in warnings[1]
    (split / "metadata.yaml").unlink()
    with pytest.raises(InputError, match="several recordings"):
        Bag(split)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("absent", "no such bag"), ("text", "not a bag"), ("empty", "is empty"), (".", "Did you mean .*part0")],
)
def test_what_is_no_bag_is_refused(split, name, cause):
    (split.parent / "text").write_text("t,x,y")
    (split.parent / "empty").touch()
    with pytest.raises(InputError, match=cause):
        Bag(split.parent / name)


@pytest.mark.parametrize("form", ["MCAP NONE", "SQLITE3 NONE", "ROS1 NONE"])
def test_memory_stays_far_below_the_size_of_the_bag(tmp_path, form):
    data = traffic(1, size=10_000)[0][2]
    file = record(tmp_path / "bag", form, [("/a", time, data) for time in range(2000)])
    read(record(tmp_path / "warm", form, traffic(1)))
    tracemalloc.start()
    try:
        with Bag(file) as bag:
            assert sum(1 for _ in bag.messages(["/a"])) == 2000
        assert tracemalloc.get_traced_memory()[1] < file.stat().st_size / 4
    finally:
        tracemalloc.stop()


def test_a_summary_without_schemas_still_gives_the_types(tmp_path):
    with (tmp_path / "drive.mcap").open("wb") as file:
        writer = McapWriter(file)
        for topic, kind in (("/a", STRING), ("/fix", "sensor_msgs/msg/NavSatFix")):
            writer.write(writer.add_channel(topic, kind, ""), 10**18, b"\0\1\0\0")
            writer.flush()
        del writer._summary[Kind.SCHEMA]
        writer.finish("")
    with Bag(tmp_path / "drive.mcap") as bag:
        assert [topic.type for topic in bag.topics.values()] == [STRING, "sensor_msgs/msg/NavSatFix"]
        assert ("float64 latitude" in bag.definition("/fix"), bag.warnings) == (True, [])
