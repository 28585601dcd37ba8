"""A flag for each option of each method, made from the methods' own models."""

from __future__ import annotations

import functools
import inspect
import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args, get_origin

import typer
from typer.core import TyperCommand

from sparsight.errors import InputError

if TYPE_CHECKING:
    from pydantic.fields import FieldInfo

    from sparsight.methods.base import Method

OnFailure = Annotated[
    Literal["raise", "skip"] | None,
    typer.Option(
        "--on-failure", help="Stop at a point without a finite answer (the default), or work round it."
    ),
]
_GIVEN = "sparsight.method_options"


class MethodCommand(TyperCommand):
    """A command with the methods' flags. They are made on first use, so other commands do not wait."""

    def get_params(self, ctx: Any) -> list[Any]:
        own = super().get_params(ctx)
        taken = {flag for param in own for flag in param.opts}
        return [*own, *(param for param in _flags() if taken.isdisjoint(param.opts))]


def chosen_method(
    ctx: typer.Context, method: str | None, otherwise: Callable[[], dict[str, Any]] = dict
) -> Method:
    """The method that `--method` and the flags give. Without `--method`, the flags amend `otherwise()`."""
    from sparsight.methods import parse_method

    return parse_method(method_fields(ctx, method, otherwise))


def method_fields(
    ctx: typer.Context, method: str | None, otherwise: Callable[[], dict[str, Any]] = dict
) -> dict[str, Any]:
    """The same, unchecked and without defaults."""
    if method is None:
        fields = otherwise()
    elif method.lstrip().startswith("{"):
        try:
            fields = json.loads(method)
        except ValueError as error:
            raise InputError(f"--method is neither a name nor valid JSON: {error}.") from error
    else:
        fields = {"name": method}
    return fields | ctx.meta.get(_GIVEN, {})


@functools.cache
def _flags() -> list[Any]:
    from sparsight.methods import METHODS

    uses: dict[str, dict[str, FieldInfo]] = {}
    for method, model in METHODS.items():
        for option, field in model.model_fields.items():
            if option != "name":
                uses.setdefault(option, {})[method] = field

    def holder() -> None: ...

    parameters = [_parameter(option, fields) for option, fields in uses.items()]
    holder.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    holder.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    app.command()(holder)
    return list(typer.main.get_command(app).params)


def _parameter(option: str, fields: dict[str, FieldInfo]) -> inspect.Parameter:
    def remember(ctx: typer.Context, value: Any) -> None:
        if value is not None:
            ctx.meta.setdefault(_GIVEN, {})[option] = _read_value(value) if isinstance(value, str) else value

    flag = option.replace("_", "-")
    switch = all(field.annotation in (bool, bool | None) for field in fields.values())
    choices = dict.fromkeys(choice for field in fields.values() for choice in _choices(field.annotation))
    meanings: dict[str, list[str]] = {}
    for method, field in fields.items():
        meanings.setdefault(" ".join((field.description or "").split()), []).append(method)
    default = typer.Option(
        None,
        f"--{flag}/--no-{flag}" if switch else f"--{flag}",
        metavar=None if switch else "|".join(choices) or "VALUE",
        help=" ".join(f"[{', '.join(methods)}] {meaning}" for meaning, methods in meanings.items()),
        callback=remember,
        expose_value=False,
    )
    kind = bool | None if switch else str | None
    return inspect.Parameter(option, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind)


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [str(choice) for choice in get_args(annotation)]
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def _read_value(text: str) -> Any:
    """JSON, a list written with commas, or plain text. The method's model checks it."""
    for candidate in (text, f"[{text}]"):
        try:
            return json.loads(candidate)
        except ValueError:
            continue
    return text
