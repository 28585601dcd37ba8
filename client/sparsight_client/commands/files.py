"""The files that a command writes. They are checked before any work is done."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from sparsight.errors import InputError, SparsightError


def check_outputs(outputs: Mapping[str, Path | None], reads: Iterable[str | Path | None] = ()) -> None:
    """Refuse a flag whose file cannot be written, or is one that the command reads or writes otherwise."""
    taken = [(Path(path), "this command reads") for path in reads if path is not None]
    for flag, path in outputs.items():
        if path is None:
            continue
        if path.is_dir():
            raise InputError(f"{flag} must name a file; {path} is a folder.")
        if not path.parent.is_dir():
            raise InputError(f"{flag} is in the folder {path.parent}, which does not exist.")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise InputError(f"{flag} is {path}, which cannot be written.")
        for other, use in taken:
            if _same(path, other):
                raise InputError(f"{flag} would overwrite {path}, which {use}. Choose another file.")
        taken.append((path, f"{flag} writes"))


def write_text(path: Path, text: str) -> None:
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise SparsightError(f"Cannot write {path}: {error.strerror}.") from error


def _same(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)
