import errno
import os

import pytest

from kalman_ros.errors import InputError
from kalman_ros.formats.output import atomic_output, check_output


def make_bag(folder, content="old"):
    folder.mkdir()
    (folder / "metadata.yaml").write_text("rosbag2_bagfile_information: {relative_file_paths: [a.mcap]}")
    (folder / "a.mcap").write_text(content)
    return folder


def test_a_file_is_replaced_only_at_the_end(tmp_path):
    output = tmp_path / "out.csv"
    output.write_text("old")
    with atomic_output(output) as draft:
        assert draft.name == "out.csv" and not draft.exists()
        draft.write_text("new")
        assert output.read_text() == "old"
    assert output.read_text() == "new"
    assert os.listdir(tmp_path) == ["out.csv"]


@pytest.mark.parametrize(
    ("raised", "seen"),
    [(KeyboardInterrupt, KeyboardInterrupt), (KeyError, KeyError), (OSError(errno.ENOSPC, "full"), InputError)],
)
def test_a_failure_leaves_the_old_output_and_nothing_else(tmp_path, raised, seen):
    (tmp_path / "out").write_text("old")
    with pytest.raises(seen), atomic_output(tmp_path / "out") as draft:
        draft.write_text("half")
        raise raised
    assert (tmp_path / "out").read_text() == "old"
    assert os.listdir(tmp_path) == ["out"]


@pytest.mark.parametrize("name", ["bag", "old"])
def test_a_bag_replaces_a_bag(tmp_path, name):
    with atomic_output(make_bag(tmp_path / name)) as draft:
        make_bag(draft, "new")
    assert (tmp_path / name / "a.mcap").read_text() == "new"
    assert os.listdir(tmp_path) == [name]


def test_a_file_does_not_replace_a_bag(tmp_path):
    with pytest.raises(InputError, match="already exists"), atomic_output(make_bag(tmp_path / "bag")) as draft:
        draft.write_text("new")
    assert (tmp_path / "bag/a.mcap").read_text() == "old"


def test_a_link_is_written_through(tmp_path):
    (tmp_path / "link").symlink_to("real")
    with atomic_output(tmp_path / "link") as draft:
        draft.write_text("new")
    assert (tmp_path / "real").read_text() == "new"


@pytest.mark.parametrize(
    ("output", "source", "cause"),
    [
        ("truth.csv", "truth.csv", "would overwrite the input"),
        ("soft", "truth.csv", "would overwrite the input"),
        ("truth.csv", "soft", "would overwrite the input"),
        ("hard", "truth.csv", "would overwrite the input"),
        ("bag/../bag", "bag", "would overwrite the input"),
        ("bag/out.csv", "bag", "lies inside"),
        ("bag", "bag/a.mcap", "contains"),
        ("bag", "linked", "a part of"),
        ("absent/out.csv", "bag", "does not exist"),
        ("pipe", "bag", "device or a pipe"),
        ("x" * 300, "bag", "cannot be written"),
    ],
)
def test_refusals(tmp_path, output, source, cause):
    make_bag(tmp_path / "bag")
    (tmp_path / "truth.csv").touch()
    (tmp_path / "soft").symlink_to("truth.csv")
    os.link(tmp_path / "truth.csv", tmp_path / "hard")
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "linked").mkdir()
    (tmp_path / "linked/a.mcap").symlink_to("../bag/a.mcap")
    with pytest.raises(InputError, match=cause):
        check_output(tmp_path / output, [tmp_path / source])


@pytest.mark.parametrize("extra", ["notes.txt", "another.mcap"])
def test_a_folder_with_more_than_a_bag_is_kept(tmp_path, extra):
    (make_bag(tmp_path / "bag") / extra).touch()
    with pytest.raises(InputError, match="more than a bag"):
        check_output(tmp_path / "bag")
