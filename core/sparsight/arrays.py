"""Names for the array types that the core passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Bits = NDArray[np.uint8]
"""One 0 or 1 per entry."""
Words = NDArray[np.uint64]
"""Packed bits: bit `i` of a row is bit `i % 64` of its word `i // 64`."""
Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Flags = NDArray[np.bool_]
