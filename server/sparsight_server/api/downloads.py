"""Replies that may be large, and are sent a part at a time."""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Mapping

from fastapi.responses import StreamingResponse

_PART_BYTES = 1 << 18


class CsvResponse(StreamingResponse):
    media_type = "text/csv"


def attachment(filename: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{filename}"'}


def streamed(packed: bytes, media_type: str, headers: Mapping[str, str] | None = None) -> StreamingResponse:
    """What zlib compressed. The server never holds all of it unpacked."""
    return StreamingResponse(_unpacked(packed), media_type=media_type, headers=headers)


def _unpacked(packed: bytes) -> Iterator[bytes]:
    unpacker = zlib.decompressobj()
    for start in range(0, len(packed), _PART_BYTES):
        rest = packed[start : start + _PART_BYTES]
        while rest:
            yield unpacker.decompress(rest, _PART_BYTES)
            rest = unpacker.unconsumed_tail
    yield unpacker.flush()
