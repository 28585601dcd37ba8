"""The Python functions of `--function`. Only a process's own settings can name code."""

from __future__ import annotations

import functools
import importlib
import sys
from collections.abc import Callable
from pathlib import Path

from numpy.typing import ArrayLike

from sparsight.arrays import Array
from sparsight.errors import InputError, OracleError
from sparsight.oracles.oracle import FunctionOracle, Oracle, as_oracle
from sparsight_client.models import check_name
from sparsight_server.settings import Settings


def function_targets(settings: Settings) -> dict[str, str]:
    """Each function's MODULE:NAME, by the name of its oracle."""
    if not settings.function and (settings.n is not None or settings.shape is not None):
        raise InputError("--n and --shape describe a function: give --function MODULE:NAME too.")
    targets: dict[str, str] = {}
    for target in settings.function:
        module, _, name = target.rpartition(":")
        if not module or not name:
            raise InputError(f"--function must look like MODULE:NAME, such as model:predict; got {target!r}.")
        if targets.setdefault(check_name("A function's name", name), target) != target:
            raise InputError(f"--function gives two functions the name {name!r}.")
    return targets


def load_function(target: str, settings: Settings) -> Oracle:
    """Import MODULE:NAME. MODULE may be a .py file or lie in the current folder; NAME may be an oracle."""
    module_name, _, name = target.rpartition(":")
    folder = Path.cwd()
    if module_name.endswith(".py"):
        folder, module_name = Path(module_name).resolve().parent, Path(module_name).stem
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
    try:
        found = functools.reduce(getattr, name.split("."), importlib.import_module(module_name))
    except Exception as error:
        raise InputError(f"Cannot load --function {target}: {type(error).__name__}: {error}") from error
    if isinstance(found, Oracle):
        return as_oracle(found, settings.n, settings.shape)
    if not callable(found):
        raise InputError(f"--function {target} must be callable; it is a {type(found).__name__}.")
    if (settings.n is None) == (settings.shape is None):
        raise InputError(f"--function {target} needs either --n (its 0/1 variables) or --shape (its grid).")
    return FunctionOracle(_without_exit(found), settings.n, shape=settings.shape)


def _without_exit(function: Callable[[Array], ArrayLike]) -> Callable[[Array], ArrayLike]:
    def call(points: Array) -> ArrayLike:
        try:
            return function(points)
        except SystemExit as error:
            raise OracleError(f"The oracle called sys.exit({error.code!r}).") from error

    return call
