"""The methods' options. Pass one as `method=`, or its name, or a mapping of its fields."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, get_args

from pydantic import Field, ValidationError

from sparsight.checks import describe_problems
from sparsight.errors import InputError
from sparsight.methods.auto import Auto
from sparsight.methods.base import Method
from sparsight.methods.condenser import Condenser
from sparsight.methods.dense import Dense
from sparsight.methods.ffast import FFAST
from sparsight.methods.sparsefht import SparseFHT
from sparsight.methods.spright import Spright

__all__ = ["FFAST", "Auto", "Condenser", "Dense", "SparseFHT", "Spright"]

DEFAULT_BUDGET = 1_000_000

_Methods = Auto | SparseFHT | Spright | Condenser | FFAST | Dense
AnyMethod = Annotated[_Methods, Field(discriminator="name")]
MethodLike = str | Mapping[str, Any] | Method
METHODS: dict[str, type[Method]] = {kind.model_fields["name"].default: kind for kind in get_args(_Methods)}


def parse_method(method: MethodLike) -> Method:
    """The options that a name or a mapping stands for. A mapping without a name is for `auto`."""
    if isinstance(method, Method):
        return method
    fields = dict(method) if isinstance(method, Mapping) else {"name": method}
    name = fields.setdefault("name", "auto")
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"There is no method {name!r:.60}. The methods are {', '.join(METHODS)}.")
    try:
        return METHODS[name].model_validate(fields)
    except ValidationError as error:
        options = ", ".join(option for option in METHODS[name].model_fields if option != "name") or "none"
        raise InputError(f"Method {name!r}: {describe_problems(error)} Its options: {options}.") from error
