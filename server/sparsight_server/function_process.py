"""The process that runs a Python function of `--function`. For a plain function it loads only NumPy."""

from __future__ import annotations

import functools
import importlib
import sys
import traceback
from pathlib import Path
from typing import Any

from sparsight_server.children import Parent


class _Hosted:
    """Each order names a method. Its reply is the result, or the summary and traceback of an exception."""

    def __init__(self) -> None:
        self._found: Any = None

    def __call__(self, order: tuple[Any, ...]) -> tuple[Any, tuple[str, str] | None]:
        try:
            return getattr(self, order[0])(*order[1:]), None
        except SystemExit as error:
            return None, (f"called sys.exit({error.code!r})", traceback.format_exc())
        except BaseException as error:
            name = "MemoryError" if isinstance(error, MemoryError) else type(error).__name__
            return None, (f"raised {name}: {error}", traceback.format_exc())

    def load(self, target: str, path: list[str]) -> dict[str, Any]:
        """Import MODULE:NAME and describe it. MODULE may be a .py file or lie in the current folder."""
        module, _, name = target.rpartition(":")
        folder = Path.cwd()
        if module.endswith(".py"):
            folder, module = Path(module).resolve().parent, Path(module).stem
        sys.path[:] = path if str(folder) in path else [str(folder), *path]
        self._found = found = functools.reduce(getattr, name.split("."), importlib.import_module(module))
        oracles = sys.modules.get("sparsight.oracles.oracle")
        if oracles is not None and isinstance(found, oracles.Oracle):
            return {"domain": found.domain, "notes": tuple(found.notes), "batch_size": found.batch_size}
        return {} if callable(found) else {"not_callable": type(found).__name__}

    def answer(self, pattern: Any) -> Any:
        return _portable(self._found.answer(pattern))

    def evaluate(self, points: Any) -> Any:
        return _portable(self._found(points))


def _portable(answer: Any) -> Any:
    """The answer without the function's own types, which the parent would have to import."""
    import numpy as np

    values = np.asarray(answer)
    if hasattr(answer, "filled") and np.ma.is_masked(answer):
        values = np.where(np.ma.getmaskarray(answer), np.nan, values)
    if values.dtype.kind == "O" and answer is not None:
        for number in (np.float64, np.complex128):
            try:
                return values.astype(number)
            except (TypeError, ValueError, OverflowError):
                pass
    return values if values.dtype.kind in "biufc" else f"{answer!r:.80}"


if __name__ == "__main__":
    Parent().serve(_Hosted())
