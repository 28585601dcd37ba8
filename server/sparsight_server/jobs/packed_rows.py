"""The rows of a fit as they are stored: a line of JSON, then the points and the values as `.npy`, in zlib."""

from __future__ import annotations

import io
import json
import zlib
from typing import Any

import numpy as np

from sparsight.formats.rows import Rows


def pack_rows(rows: Rows) -> bytes:
    packed = io.BytesIO()
    domain = {"shape": rows.shape, "labels": rows.labels, "alphabets": rows.alphabets}
    packed.write(json.dumps(domain).encode() + b"\n")
    np.save(packed, rows.points.astype(np.min_scalar_type(rows.points.max())), allow_pickle=False)
    np.save(packed, rows.values, allow_pickle=False)
    return zlib.compress(packed.getbuffer(), 1)


def unpack_rows(packed: bytes) -> dict[str, Any]:
    """Keyword arguments for `sparsight.fit`."""
    stream = io.BytesIO(zlib.decompress(packed))
    return {**json.loads(stream.readline()), "points": np.load(stream), "values": np.load(stream)}
