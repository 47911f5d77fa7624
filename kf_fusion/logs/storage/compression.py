"""Decompression through the system's zstd and lz4 libraries.

rosdep has no apt key for their Python bindings, while apt itself depends on both libraries.
"""

import bz2
import ctypes
import ctypes.util
from collections.abc import Iterable, Iterator
from contextlib import suppress
from ctypes import byref, c_char_p, c_size_t, c_void_p
from functools import cache, partial
from pathlib import Path

from kf_fusion.errors import FusionError
from kf_fusion.logs.listing import LARGEST_UNPACKED

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_BLOCK = 1 << 16
_LZ4_FRAME_VERSION = 100


class MissingLibrary(FusionError):
    """Unlike damage, this must not pass for a reason to skip part of a bag."""


class _Buffer(ctypes.Structure):
    """zstd's input and output buffers have the same layout."""

    _fields_ = (("data", c_char_p), ("size", c_size_t), ("position", c_size_t))


def decompress(data: bytes, method: str) -> bytes:
    """As much as the data holds. Raises ValueError if it is damaged."""
    if method in ("", "none"):
        return data
    if method not in ("bz2", "zstd", "lz4"):
        raise ValueError(f"its compression, {method[:20]!r}, is unknown")
    if method == "bz2":
        blocks: Iterable[bytes] = [bz2.BZ2Decompressor().decompress(data, LARGEST_UNPACKED + 1)]
    else:
        blocks = _zstd([data]) if method == "zstd" else _lz4(data)
    plain, size = [], 0
    for block in blocks:
        if (size := size + len(block)) > LARGEST_UNPACKED:
            raise ValueError("a chunk unpacks to over 1 GB")
        plain.append(block)
    return b"".join(plain)


def unpack_file(source: Path, target: Path) -> None:
    """Decompress a zstd file, as far as it is whole."""
    with source.open("rb") as packed, target.open("wb") as plain, suppress(ValueError):
        plain.writelines(_zstd(iter(partial(packed.read, _BLOCK), b"")))


@cache
def _library(name: str, package: str) -> ctypes.CDLL:
    try:
        return ctypes.CDLL(f"lib{name}.so.1")
    except OSError:
        if found := ctypes.util.find_library(name):
            return ctypes.CDLL(found)
    raise MissingLibrary(
        f"this bag is compressed with {name}, whose library is absent. "
        f"Run: sudo apt install {package}"
    )


def _zstd(blocks: Iterable[bytes]) -> Iterator[bytes]:
    library = _library("zstd", "libzstd1")
    library.ZSTD_createDStream.restype = c_void_p
    library.ZSTD_decompressStream.restype = c_size_t
    stream, room = c_void_p(library.ZSTD_createDStream()), ctypes.create_string_buffer(_BLOCK)
    try:
        for block in blocks:
            source, is_full = _Buffer(block, len(block), 0), False
            while source.position < source.size or is_full:
                target = _Buffer(ctypes.cast(room, c_char_p), _BLOCK, 0)
                result = library.ZSTD_decompressStream(stream, byref(target), byref(source))
                if library.ZSTD_isError(c_size_t(result)):
                    raise ValueError("its zstd data is corrupt")
                is_full = target.position == _BLOCK
                yield ctypes.string_at(room, target.position)
    finally:
        library.ZSTD_freeDStream(stream)


def _lz4(data: bytes) -> Iterator[bytes]:
    library = _library("lz4", "liblz4-1")
    library.LZ4F_decompress.restype = c_size_t
    context, room = c_void_p(), ctypes.create_string_buffer(_BLOCK)
    library.LZ4F_createDecompressionContext(byref(context), _LZ4_FRAME_VERSION)
    start, done = ctypes.cast(c_char_p(data), c_void_p).value or 0, 0
    try:
        while True:
            read, written = c_size_t(len(data) - done), c_size_t(_BLOCK)
            wanted = library.LZ4F_decompress(
                context, room, byref(written), c_void_p(start + done), byref(read), None
            )
            if library.LZ4F_isError(c_size_t(wanted)):
                raise ValueError("its lz4 data is corrupt")
            done += read.value
            yield ctypes.string_at(room, written.value)
            if not wanted or not (read.value or written.value):
                return
    finally:
        library.LZ4F_freeDecompressionContext(context)
