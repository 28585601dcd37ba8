"""Argument checks, and the one place where Pydantic's errors become Sparsight's."""

from __future__ import annotations

from numbers import Integral
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel, ConfigDict, ValidationError

from sparsight.errors import InputError


def whole_number(name: str, value: object, low: int, high: int | None = None) -> int:
    """Return `value` as an int, or raise an error that gives the argument, the rule and the value."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= low and (high is None or number <= high):
            return number
    rule = f"of at least {low:,}" if high is None else f"from {low:,} to {high:,}"
    raise InputError(f"{name} must be a whole number {rule}; got {value!r}.")


def counted(count: int, noun: str) -> str:
    """A count with its noun: "1 term", "1,200 terms"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def describe_problems(error: ValidationError, most: int = 3) -> str:
    """Put a Pydantic error in one line, with each field's path and a short form of its value."""
    parts = []
    for problem in error.errors(include_url=False)[:most]:
        path = ".".join(str(step) for step in problem["loc"])
        text = problem["msg"].removeprefix("Value error, ").rstrip(".")
        if problem["type"] != "missing" and isinstance(problem["input"], str | int | float):
            text += f" (got {problem['input']!r:.60})"
        parts.append(f"{path}: {text}" if path else text)
    more = error.error_count() - most
    return "; ".join(parts) + (f"; and {more} more." if more > 0 else ".")


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class _RaisesInputError(ModelMetaclass):
    """Translates errors of a direct call only: inside another model, Pydantic must see its own."""

    def __call__(cls, *args: Any, **fields: Any) -> Any:
        try:
            return super().__call__(*args, **fields)
        except ValidationError as error:
            raise InputError(f"{cls.__name__}: {describe_problems(error)}") from error


class StrictModel(BaseModel, metaclass=_RaisesInputError):
    """A frozen model of user input: unknown fields and non-finite numbers are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)
