"""The system's libzstd and liblz4 give what the Python bindings give."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kalman_ros.formats.bags import compression, system_codecs
from kalman_ros.formats.bags.compression import decompress, unpack_zstd_file, zstd_compress

TEXT = random.Random(0).randbytes(300_000).hex().encode()


@pytest.fixture(autouse=True, scope="module")
def without_bindings():
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(compression._DECOMPRESSORS, "zstd", system_codecs.ZstdDecompressor)
        patch.setitem(compression._DECOMPRESSORS, "lz4", system_codecs.Lz4Decompressor)
        yield


@pytest.fixture(params=["zstd", "lz4"], scope="module")
def codec(request):
    return request.param, zstd_compress if request.param == "zstd" else pytest.importorskip("lz4.frame").compress


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(st.binary(max_size=50), st.integers(0, 20_000))
def test_any_bytes_come_back(codec, part, times):
    name, compress = codec
    assert decompress(compress(part * times), name, 2**30) == part * times
    assert decompress(system_codecs.zstd_compress(part * times), "zstd", 2**30) == part * times


def test_a_cut_frame_gives_its_beginning_and_a_wrong_or_huge_one_is_damage(codec):
    name, compress = codec
    packed = compress(TEXT)
    found = decompress(packed[: len(packed) * 2 // 3], name, 2**30)
    assert len(found) > len(TEXT) / 3 and TEXT.startswith(found)
    for data, limit in ((b"no frame at all, " * 5, 2**30), (packed, 1000)):
        with pytest.raises(system_codecs.DamagedError):
            decompress(data, name, limit)


@pytest.mark.parametrize("cut", [0, 5])
def test_a_file_of_several_frames_is_unpacked(tmp_path, cut):
    packed = zstd_compress(TEXT) + zstd_compress(b"and more")
    (tmp_path / "packed").write_bytes(packed[: len(packed) - cut])
    assert unpack_zstd_file(tmp_path / "packed", tmp_path / "plain") == (not cut)
    assert (tmp_path / "plain").read_bytes().startswith(TEXT + b"and more" * (not cut))
