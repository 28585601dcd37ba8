"""What is public: the exported names, their members, and the types that those give."""

import ast
import inspect
import sys
import textwrap
import typing
from functools import cache, cached_property
from importlib import import_module
from itertools import pairwise

from pydantic import BaseModel

MODULES = [f"sparsight{part}" for part in ("", ".oracles", ".formats", ".methods", ".analysis", "_client")]
EMPTY = inspect.Parameter.empty

ONLY_THESE_MEMBERS = {
    "Attempt": {"values", "cause", "failed"},
    "Cube": {"n", "size", "labels", "alphabets"},
    "Gates": set(),
    "Grid": {"shape", "size", "labels", "alphabets"},
}
"""Classes that users are given and do not build. Their constructors and other members serve the core."""


def exported():
    """Each public module's name, with its classes and functions by name."""
    for module in map(import_module, MODULES):
        things = {name: getattr(module, name) for name in module.__all__}
        yield module.__name__, {name: thing for name, thing in things.items() if not inspect.ismodule(thing)}


def is_ours(thing):
    return inspect.isclass(thing) and thing.__module__.startswith("sparsight")


def our_bases(kind):
    """The class and those of Sparsight that it derives from, itself last."""
    return [base for base in reversed(kind.__mro__) if is_ours(base)]


def is_public(kind, name):
    return not name.startswith(("_", "model_")) and name in ONLY_THESE_MEMBERS.get(kind.__name__, {name})


def members(kind):
    """Its methods and properties by name, each as a function, and whether it is a property."""
    # The fields of a method's options are public, and their functions are the driver's.
    if kind.__module__.startswith("sparsight.methods"):
        return {}
    found = {}
    for name in sorted({name for base in our_bases(kind) for name in vars(base) if is_public(kind, name)}):
        member = inspect.getattr_static(kind, name)
        if isinstance(member, property | cached_property):
            found[name] = (member.fget if isinstance(member, property) else member.func), True
        elif inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
            found[name] = getattr(kind, name), False
    return found


def fields(base):
    """The annotated attributes that this very class declares, each with its type and its docstring."""
    body = ast.parse(textwrap.dedent(inspect.getsource(base))).body[0].body
    found = {}
    for node, following in pairwise([*body, None]):
        if isinstance(node, ast.AnnAssign):
            hint = eval(ast.unparse(node.annotation), _namespace(base.__module__))
            text = following.value if isinstance(following, ast.Expr) else None
            if typing.get_origin(hint) is not typing.ClassVar:
                found[node.target.id] = hint, text.value if isinstance(text, ast.Constant) else ""
    return found


def returned(function):
    """The type that a function says that it returns."""
    hint = function.__annotations__["return"]
    return eval(hint, _namespace(inspect.unwrap(function).__module__)) if isinstance(hint, str) else hint


@cache
def _namespace(module):
    """A module's names as a type checker sees them, with those imported under `TYPE_CHECKING`."""
    names = dict(vars(sys.modules[module]))
    for node in ast.parse(inspect.getsource(sys.modules[module])).body:
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            exec(ast.unparse(node.body), names)
    return names


def classes_in(hint):
    """Sparsight's own classes within a type such as `list[Stage] | None`."""
    if is_ours(hint):
        yield hint
    for argument in typing.get_args(hint):
        yield from classes_in(argument)


def arguments(thing):
    """The arguments and their defaults, in brackets. A default that is no plain value is shown as `...`."""
    if not callable(thing) or (
        inspect.isclass(thing) and (issubclass(thing, Exception) or thing.__name__ in ONLY_THESE_MEMBERS)
    ):
        return ""
    if inspect.isclass(thing) and issubclass(thing, BaseModel):
        parameters = [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=EMPTY if field.is_required() else field.default
            )
            for name, field in thing.model_fields.items()
        ]
    else:
        parameters = inspect.signature(thing).parameters.values()
    plain = [each.replace(annotation=EMPTY, default=_shown(each.default)) for each in parameters]
    return str(inspect.Signature(plain)).replace("=Ellipsis", "=...")


def _shown(default):
    plain = default is EMPTY or default is None or isinstance(default, bool | int | float | str | tuple)
    return default if plain else ...
