"""The binary tensor extension of the Open Inference Protocol, the only form of FP16 and BF16 that Triton and
KServe take: little-endian tensors in row-major order, after a JSON object whose length a header gives."""

from __future__ import annotations

import numpy as np

from sparsight.arrays import Array

JSON_LENGTH_HEADER = "Inference-Header-Content-Length"
HALF_DATATYPES = ("FP16", "BF16")
_STORED = {
    "BOOL": "?",
    "BF16": "<u2",
    **{f"UINT{8 * size}": f"<u{size}" for size in (1, 2, 4, 8)},
    **{f"INT{8 * size}": f"<i{size}" for size in (1, 2, 4, 8)},
    **{f"FP{8 * size}": f"<f{size}" for size in (2, 4, 8)},
}


def tensor_bytes(tensor: Array, datatype: str) -> bytes:
    """Of whole numbers that the datatype holds. A BF16 is the upper half of a float32."""
    if datatype == "BF16":
        tensor = tensor.astype(np.float32).view(np.uint32) >> 16
    return tensor.astype(_STORED[datatype]).tobytes()


def read_tensor(data: bytes, datatype: str, shape: list[int]) -> Array:
    """A tensor of text comes back as an array that is not numeric."""
    if datatype not in _STORED:
        return np.array([""])
    array = np.frombuffer(data, _STORED[datatype]).reshape(shape)
    return (array.astype(np.uint32) << 16).view(np.float32) if datatype == "BF16" else array
