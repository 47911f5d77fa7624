"""Decompression that keeps what it can of data that is cut short."""

import bz2
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "bz2": bz2.BZ2Decompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "zstd": zstd.ZstdDecompressor,
}
_BLOCK = 1 << 16


def decompress(data: bytes, method: str) -> bytes:
    """As much as the data holds."""
    return data if method in ("", "none") else bytes(_DECOMPRESSORS[method]().decompress(data))


def unpack_file(source: Path, target: Path) -> None:
    """Decompress a zstd file, as far as it is whole."""
    with (
        zstd.open(source, "rb") as packed,
        target.open("wb") as plain,
        suppress(EOFError, zstd.ZstdError),
    ):
        while block := packed.read1(_BLOCK):
            plain.write(block)
