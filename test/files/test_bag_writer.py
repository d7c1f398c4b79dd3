import os
from pathlib import Path

import numpy as np
import pytest
import yaml

pytest.importorskip("rosbags")

from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from kalman_ros.errors import InputError
from kalman_ros.formats.bags.definitions import FIELDS, definition, type_hash
from kalman_ros.formats.bags.reader import Bag
from kalman_ros.formats.bags.writer import BagWriter

JAZZY = get_typestore(Stores.ROS2_JAZZY)
NO_TRANSFORMS = b"\0\1\0\0\0\0\0\0"
# The header, an empty status and names, a mean of [2.5], and an empty covariance.
STATE = b"\0\1\0\0" + np.array([7, 0, 1, 0, 1, 0, 0, 1], "<u4").tobytes() + np.array([2.5], "<f8").tobytes() + bytes(4)


def write(path, inputs=()):
    with BagWriter(path, inputs) as writer:
        writer.write("/tf_static", "tf2_msgs/msg/TFMessage", 1, NO_TRANSFORMS)
        writer.write("/state", "kalman_ros/msg/FilterState", 2, STATE)
    return path


def test_own_types_match_the_message_files():
    found = {}
    for file in (Path(__file__).parents[2] / "msg").glob("*.msg"):
        lines = (" ".join(line.partition("#")[0].split()) for line in file.read_text().splitlines())
        found[f"kalman_ros/{file.stem}"] = ", ".join(filter(None, lines))
    assert found == {name: fields for name, fields in FIELDS.items() if name.startswith("kalman_ros/")}


@pytest.mark.parametrize("name", [name.replace("/", "/msg/") for name in FIELDS if not name.startswith("kalman_ros/")])
def test_a_standard_type_is_defined_as_ros_defines_it(name):
    store = get_typestore(Stores.EMPTY)
    store.register(get_types_from_msg(definition(name), name))
    assert store.hash_rihs01(name) == JAZZY.hash_rihs01(name) == type_hash(name)


def test_a_bag_reads_back_and_can_be_written_again(tmp_path):
    with Bag(write(write(tmp_path / "my drive"))) as bag:
        assert list(bag.messages(bag.topics)) == [("/tf_static", 1, NO_TRANSFORMS), ("/state", 2, STATE)]
        assert bag.warnings == []


@pytest.mark.parametrize("name", ["bag", "bare.mcap"])
def test_another_reader_decodes_our_types_from_the_bag_alone(tmp_path, name):
    assert write(tmp_path / name).is_dir() == (name == "bag")
    with AnyReader([tmp_path / name]) as reader:
        connection, _, data = list(reader.messages())[1]
        state = reader.deserialize(data, connection.msgtype)
    assert (state.header.stamp.sec, state.mean.tolist()) == (7, [2.5])


def test_static_transforms_are_transient_local_in_the_form_that_old_distros_read(tmp_path):
    metadata = yaml.safe_load((write(tmp_path / "bag") / "metadata.yaml").read_text())
    information = metadata["rosbag2_bagfile_information"]
    assert (information["version"], information["relative_file_paths"]) == (8, ["bag.mcap"])
    static, state = (t["topic_metadata"]["offered_qos_profiles"] for t in information["topics_with_message_count"])
    assert yaml.safe_load(static)[0]["durability"] == 1
    assert state == ""


def test_an_interrupted_bag_leaves_nothing(tmp_path):
    with pytest.raises(KeyboardInterrupt), BagWriter(tmp_path / "bag") as writer:
        writer.write("/state", "kalman_ros/msg/FilterState", 2, STATE)
        raise KeyboardInterrupt
    assert os.listdir(tmp_path) == []


def test_an_input_bag_is_not_overwritten(tmp_path):
    with pytest.raises(InputError, match="would overwrite"):
        write(write(tmp_path / "bag"), inputs=[tmp_path / "bag"])
