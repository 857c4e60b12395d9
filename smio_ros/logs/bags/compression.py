"""The decompressors that rosbags itself depends on."""

import sys

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
__all__ = ["ZSTD_MAGIC", "decompressed", "zstd"]


def decompressed(data: bytes, method: str) -> bytes:
    """As much as can be recovered, if the data are cut short."""
    if method == "zstd":
        return bytes(zstd.ZstdDecompressor().decompress(data))
    if method == "lz4":
        return bytes(lz4.frame.LZ4FrameDecompressor().decompress(data))
    if method:
        raise ValueError(f"unknown compression '{method}'")
    return data
