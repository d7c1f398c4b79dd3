"""zstd, LZ4 and bzip2, through Python's bindings where they are installed and else the system's libraries."""

import bz2
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from kalman_ros.formats.bags import system_codecs
from kalman_ros.formats.bags.system_codecs import DamagedError

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_PART_BYTES = 2**20

_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "zstd": system_codecs.ZstdDecompressor,
    "lz4": system_codecs.Lz4Decompressor,
    "bz2": bz2.BZ2Decompressor,
}
_DAMAGE: tuple[type[Exception], ...] = (OSError, RuntimeError)  # from bz2 and from lz4
zstd_compress: Callable[[bytes], bytes] = system_codecs.zstd_compress

with suppress(ImportError):
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    _DECOMPRESSORS["zstd"], zstd_compress, _DAMAGE = zstd.ZstdDecompressor, zstd.compress, (*_DAMAGE, zstd.ZstdError)
with suppress(ImportError):
    import lz4.frame

    _DECOMPRESSORS["lz4"] = lz4.frame.LZ4FrameDecompressor


def decompress(data: bytes, compression: str, max_bytes: int) -> bytes:
    """Return the first frame's content. One that was cut short gives its beginning."""
    parts, size = [], 0
    for part in _parts(_DECOMPRESSORS[compression](), data):
        parts.append(part)
        if (size := size + len(part)) > max_bytes:
            raise DamagedError("too large")
    return b"".join(parts)


def unpack_zstd_file(source: Path, target: Path) -> bool:
    """Decompress as much of a file as can be, and tell whether that was all of it."""
    decompressor = _DECOMPRESSORS["zstd"]()
    with source.open("rb") as file, target.open("wb") as output, suppress(DamagedError):
        # In small pieces, since damage loses all that its piece held.
        while data := (decompressor.unused_data if decompressor.eof else b"") or file.read(2**13):
            if decompressor.eof:
                decompressor = _DECOMPRESSORS["zstd"]()
            output.writelines(_parts(decompressor, data))
        return bool(decompressor.eof)
    return False


def _parts(decompressor: Any, data: bytes) -> Iterator[bytes]:
    while not decompressor.eof:
        try:
            part = decompressor.decompress(data, max_length=_PART_BYTES)
        except _DAMAGE as error:
            raise DamagedError(str(error)) from None
        if not part:
            return
        yield part
        data = b""
