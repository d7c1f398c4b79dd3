import subprocess
import sys
from pathlib import Path

import pytest

from kalman_ros.errors import InputError
from kalman_ros.formats.text import read_text

TEXT = "name: Süd\nangle: 5°\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"])
def test_each_encoding_gives_the_same_text(tmp_path, encoding, line_end):
    (tmp_path / "file").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "file", 1000) == TEXT


def test_one_latin_1_byte_does_not_garble_the_utf_8_around_it(tmp_path):
    (tmp_path / "file").write_bytes(TEXT.encode() + TEXT.encode("latin-1"))
    assert read_text(tmp_path / "file", 1000) == TEXT * 2


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"PK\3\4\0\0", "binary"), (b"x" * 101, "limit of 100 bytes"), (TEXT.encode("utf-16")[:-1], "truncated")],
)
def test_bad_content_is_refused(tmp_path, content, cause):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=f"file: .*{cause}"):
        read_text(tmp_path / "file", 100)


@pytest.mark.parametrize(("name", "cause"), [("absent", "no such file"), (".", "a folder"), ("x" * 300, "too long")])
def test_bad_path_is_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / name, 100)


def test_the_node_can_read_its_files_without_the_bag_libraries():
    code = (
        "import sys; from kalman_ros.formats import output, track, truth, yaml_file;"
        "sys.exit(bool({'rosbags', 'lz4', 'scipy', 'matplotlib'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(__file__).parents[2])
