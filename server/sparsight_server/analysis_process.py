"""The process that analyses results, so that a large one can neither stall the API nor fill its memory."""

from __future__ import annotations

import functools
import json
import os
import traceback
import zlib
from collections.abc import Callable
from typing import TYPE_CHECKING

from sparsight.errors import SparsightError
from sparsight_server.children import Parent

if TYPE_CHECKING:
    from sparsight.run.result import Result


@functools.lru_cache(1)
def _result(document: bytes) -> Result:
    """A page asks for several analyses of one result."""
    from sparsight.run.result import Result

    return Result.from_document(json.loads(zlib.decompress(document)))


def _analyse(order: tuple[bytes, Callable[[Result], str | bytes]]) -> bytes | Exception:
    import numpy as np

    document, task = order
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            reply = task(_result(document))
        return zlib.compress(reply.encode(errors="replace") if isinstance(reply, str) else reply, 1)
    except SparsightError as error:
        return error
    except MemoryError:
        return MemoryError()
    except Exception:
        return RuntimeError(traceback.format_exc())


if __name__ == "__main__":
    # Each thread of BLAS takes tens of megabytes of the limit, and the API's own work comes first.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    Parent().serve(_analyse)
