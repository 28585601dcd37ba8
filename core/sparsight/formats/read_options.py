"""What the user may choose about a reading, and how large a file may be."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from sparsight.errors import FormatError, InputError
from sparsight.space.domain import MAX_VARIABLES, make_domain

FILLS = ("median", "mean", "min", "max", "zero")
MERGES = ("mean", "median", "first", "last", "sum", "min", "max")
_FREE_EXPANSION = 1 << 23
_CELLS_PER_ENTRY = 16
"""A short list of mutations stands for a long row of one byte for each position; an entry takes about 16."""

Names = str | Sequence[str]
Shape = int | str | Sequence[int]


def how_to_pass(option: str, value: str) -> str:
    """An option as it is written in Python and on the command line."""
    shown = value if re.fullmatch(r"[\w.,:/+-]+", value) else f'"{value}"'
    return f'{option}="{value}" (--{option.replace("_", "-")} {shown})'


@dataclass(frozen=True, kw_only=True)
class Limits:
    """How large a file may be, for `limits=`. One beyond these is refused before its memory is taken."""

    max_bytes: int = 1 << 28
    """The size of the file, before and after unpacking."""
    max_expansion: int = 200
    """How many times its own size a compressed file may unpack to, once past 8 MiB."""
    max_variables: int = MAX_VARIABLES
    """The variables or nodes. This limit can only be lowered."""
    max_entries: int = 1 << 24
    """The points of a table, missing ones included. A text may have twice as many lines."""
    max_depth: int = 64
    """The nesting of JSON arrays and objects."""

    def unpacked_size(self, packed: int) -> int:
        """The most bytes that a compressed file of this size may hold."""
        return min(self.max_bytes, max(_FREE_EXPANSION, self.max_expansion * packed))

    def check_unpacked(self, packed: int, size: int) -> None:
        if size > (most := self.unpacked_size(packed)):
            raise FormatError(
                f"it unpacks to more than {most:,} bytes. The limit is {self.max_bytes:,} bytes, "
                f"and {self.max_expansion} times the compressed size."
            )

    def check_variables(self, count: int, noun: str = "variables") -> int:
        if count < 1:
            cause = "" if noun == "variables" else f"it has no {noun}, so "
            raise FormatError(f"{cause}its function has no variables.")
        most = min(self.max_variables, MAX_VARIABLES)
        if count > most:
            raise FormatError(f"it has {count:,} {noun}; the limit is {most:,}.")
        return count

    def check_entries(self, count: int) -> int:
        if count > self.max_entries:
            size = f"{count:,}" if count < 1 << 60 else f"about 2^{count.bit_length() - 1}"
            raise FormatError(f"the full table has {size} entries; the limit is {self.max_entries:,}.")
        return count

    def check_cells(self, rows: int, variables: int) -> None:
        if rows * variables > (most := _CELLS_PER_ENTRY * self.max_entries):
            raise FormatError(
                f"it has {rows:,} rows of {variables:,} variables; the limit is {most:,} cells."
            )


FILE_LIMITS = Limits()
UPLOAD_LIMITS = Limits(max_bytes=1 << 25, max_entries=1 << 21)


@dataclass(frozen=True)
class Choices:
    """The answers to what a file can leave open, checked."""

    format: str | None = None
    value_column: str | None = None
    variable_columns: Names | None = None
    reference: str | None = None
    shape: Shape | None = None
    sheet: str | None = None
    missing: str | float | None = None
    repeated: str | None = None

    def __post_init__(self) -> None:
        for option in ("value_column", "reference", "sheet"):
            if not isinstance(value := getattr(self, option), str | None):
                raise InputError(
                    f"{option} (--{option.replace('_', '-')}) must be a string; got {value!r:.60}."
                )
        names = self.variable_columns
        if names is not None and not (
            isinstance(names, Sequence) and names and all(isinstance(name, str) for name in names)
        ):
            raise InputError(f"variable_columns (--variable-columns) must list names; got {names!r:.60}.")
        _ = self.axes
        if self.missing is not None and self.missing not in FILLS and not _is_finite(self.missing):
            raise InputError(
                f"missing (--missing) must be {', '.join(FILLS)} or a finite number; got {self.missing!r}."
            )
        if self.repeated is not None and self.repeated not in MERGES:
            raise InputError(
                f"repeated (--repeated) must be one of {', '.join(MERGES)}; got {self.repeated!r}."
            )

    @cached_property
    def axes(self) -> tuple[int, ...] | None:
        """`shape` as numbers."""
        shape = self.shape
        if isinstance(shape, str):
            if not re.fullmatch(r"[0-9]{1,18}(?: *[,x] *[0-9]{1,18})*", text := shape.strip("()[], ")):
                raise InputError(f"shape (--shape) must be whole numbers such as 32,32; got {shape!r:.60}.")
            shape = [int(axis) for axis in re.findall("[0-9]+", text)]
        if shape is None:
            return None
        axes = tuple(make_domain(shape=shape).to_document()["shape"])
        if len(axes) > 64:
            raise InputError(f"shape (--shape) may have 64 axes for a file; got {len(axes):,}.")
        return axes


def _is_finite(value: str | float) -> bool:
    try:
        return not isinstance(value, bool) and math.isfinite(float(value))
    except (TypeError, ValueError, OverflowError):
        return False
