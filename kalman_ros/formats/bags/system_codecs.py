"""zstd and LZ4 through the system's C libraries, since rosdep has no key for a Python binding of either."""

import ctypes
import ctypes.util
from ctypes import POINTER, Structure, byref, c_char_p, c_int, c_size_t, c_uint, c_void_p
from functools import cache
from typing import Any

from kalman_ros.errors import InputError

_PART_BYTES = 2**17
_LZ4F_VERSION = 100
_ZSTD_LEVEL = 3
_SIZE = POINTER(c_size_t)


class DamagedError(Exception):
    """Compressed bytes that cannot be unpacked."""


class _Buffer(Structure):
    """ZSTD_inBuffer and ZSTD_outBuffer."""

    _fields_ = (("data", c_void_p), ("size", c_size_t), ("position", c_size_t))


_SIGNATURES: dict[str, dict[str, tuple[Any, ...]]] = {
    "zstd": {
        "ZSTD_createDCtx": (c_void_p,),
        "ZSTD_freeDCtx": (c_size_t, c_void_p),
        "ZSTD_decompressStream": (c_size_t, c_void_p, POINTER(_Buffer), POINTER(_Buffer)),
        "ZSTD_compressBound": (c_size_t, c_size_t),
        "ZSTD_compress": (c_size_t, c_void_p, c_size_t, c_char_p, c_size_t, c_int),
        "ZSTD_isError": (c_uint, c_size_t),
    },
    "lz4": {
        "LZ4F_createDecompressionContext": (c_size_t, POINTER(c_void_p), c_uint),
        "LZ4F_freeDecompressionContext": (c_size_t, c_void_p),
        "LZ4F_decompress": (c_size_t, c_void_p, c_void_p, _SIZE, c_void_p, _SIZE, c_void_p),
        "LZ4F_isError": (c_uint, c_size_t),
    },
}


@cache
def _library(name: str) -> ctypes.CDLL:
    try:
        library = ctypes.CDLL(f"lib{name}.so.1")
    except OSError:
        if not (found := ctypes.util.find_library(name)):
            raise InputError(
                f"{name} compression needs lib{name}. Install it with: sudo apt install lib{name}-dev"
            ) from None
        library = ctypes.CDLL(found)
    for function, (result, *arguments) in _SIGNATURES[name].items():
        getattr(library, function).restype, getattr(library, function).argtypes = result, arguments
    return library


def zstd_compress(data: bytes) -> bytes:
    library = _library("zstd")
    output = ctypes.create_string_buffer(library.ZSTD_compressBound(len(data)))
    size = library.ZSTD_compress(output, len(output), data, len(data), _ZSTD_LEVEL)
    if library.ZSTD_isError(size):
        raise MemoryError
    return ctypes.string_at(output, size)


class _Decompressor:
    """Reads one frame, with the methods of bz2.BZ2Decompressor."""

    def __init__(self) -> None:
        self.eof = False
        self._input, self._used = b"", 0
        self._output = ctypes.create_string_buffer(_PART_BYTES)

    @property
    def unused_data(self) -> bytes:
        return self._input[self._used :]

    def decompress(self, data: bytes, max_length: int) -> bytes:
        if data:
            self._input, self._used = self.unused_data + data, 0
        start = ctypes.cast(c_char_p(self._input), c_void_p).value or 0
        while True:
            read, written = self._step(start + self._used, len(self._input) - self._used, min(max_length, _PART_BYTES))
            self._used += read
            if written or self.eof or not read:
                return ctypes.string_at(self._output, written)

    def _step(self, address: int, size: int, room: int) -> tuple[int, int]:
        """Return how many bytes were read and written."""
        raise NotImplementedError


class ZstdDecompressor(_Decompressor):
    _context = None

    def __init__(self) -> None:
        super().__init__()
        self._library = _library("zstd")
        self._context = self._library.ZSTD_createDCtx()

    def __del__(self) -> None:
        if self._context:
            self._library.ZSTD_freeDCtx(self._context)

    def _step(self, address: int, size: int, room: int) -> tuple[int, int]:
        source, target = _Buffer(address, size, 0), _Buffer(ctypes.addressof(self._output), room, 0)
        left = self._library.ZSTD_decompressStream(self._context, byref(target), byref(source))
        if self._library.ZSTD_isError(left):
            raise DamagedError("damaged zstd frame")
        self.eof = not left
        return source.position, target.position


class Lz4Decompressor(_Decompressor):
    def __init__(self) -> None:
        super().__init__()
        self._context = c_void_p()
        self._library = _library("lz4")
        self._library.LZ4F_createDecompressionContext(byref(self._context), _LZ4F_VERSION)

    def __del__(self) -> None:
        if self._context:
            self._library.LZ4F_freeDecompressionContext(self._context)

    def _step(self, address: int, size: int, room: int) -> tuple[int, int]:
        read, written = c_size_t(size), c_size_t(room)
        left = self._library.LZ4F_decompress(self._context, self._output, byref(written), address, byref(read), None)
        if self._library.LZ4F_isError(left):
            raise DamagedError("damaged LZ4 frame")
        self.eof = not left
        return read.value, written.value
