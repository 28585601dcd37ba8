"""The public names, their methods, arguments and defaults are a promise.

After adding some, run this file to update the list. A release's own list never changes.
"""

import ast
import inspect
from functools import cached_property
from importlib import import_module
from pathlib import Path

import pytest
from pydantic import BaseModel

LIST = Path(__file__).with_name("exports.txt")
RELEASED = sorted((Path(__file__).parent / "fixtures" / "programs").glob("exports-*.txt"))
MODULES = [f"sparsight{part}" for part in ("", ".analysis", ".formats", ".methods", ".oracles", "_client")]
EMPTY = inspect.Parameter.empty


def shown(default):
    plain = default is EMPTY or default is None or isinstance(default, bool | int | float | str | tuple)
    return default if plain else ...


def arguments(thing):
    if inspect.isclass(thing) and issubclass(thing, BaseModel):
        parameters = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=EMPTY if field.is_required() else shown(field.default),
            )
            for name, field in thing.model_fields.items()
        ]
    elif not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return ""
    else:
        parameters = [
            parameter.replace(annotation=EMPTY, default=shown(parameter.default))
            for parameter in inspect.signature(thing).parameters.values()
        ]
    return str(inspect.Signature(parameters)).replace("=Ellipsis", "=...")


def members(kind):
    """The methods and properties that Sparsight's own classes give it."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("sparsight")]
    for name in sorted(
        {name for base in ours for name in vars(base) if not name.startswith(("_", "model_"))}
    ):
        member = inspect.getattr_static(kind, name)
        if isinstance(member, property | cached_property):
            yield name, ""
        elif inspect.isroutine(member):
            yield name, arguments(getattr(kind, name))


def exports():
    lines = []
    for module in map(import_module, MODULES):
        for name in module.__all__:
            thing = getattr(module, name)
            lines.append(f"{module.__name__}.{name}{arguments(thing)}\n")
            # The fields of a method's options are public, and their functions are the driver's.
            if inspect.isclass(thing) and module.__name__ != "sparsight.methods":
                lines += [f"{module.__name__}.{name}.{member}{rest}\n" for member, rest in members(thing)]
    return "".join(lines)


def parsed(text):
    """For each name, its positional arguments in order, and every argument's default (None if required)."""
    names = {}
    for line in text.splitlines():
        name, bracket, rest = line.partition("(")
        spec = ast.parse(f"def f({rest if bracket else ')'}: pass").body[0].args
        positional = [argument.arg for argument in spec.posonlyargs + spec.args]
        defaults = [None] * (len(positional) - len(spec.defaults)) + spec.defaults + spec.kw_defaults
        every = positional + [argument.arg for argument in spec.kwonlyargs]
        names[name] = positional, {at: d and ast.unparse(d) for at, d in zip(every, defaults, strict=True)}
    return names


def test_the_exports_have_not_drifted():
    assert exports() == LIST.read_text(encoding="utf-8")


@pytest.mark.parametrize("release", RELEASED, ids=lambda path: path.stem)
def test_every_call_that_a_release_took_is_still_taken(release):
    today = parsed(exports())
    for name, (positional, defaults) in parsed(release.read_text(encoding="utf-8")).items():
        now_positional, now = today[name]
        assert now_positional[: len(positional)] == positional, name
        assert all(default in (None, now[at]) for at, default in defaults.items()), name
        assert all(default is not None for at, default in now.items() if at not in defaults), name


if __name__ == "__main__":
    LIST.write_text(exports(), encoding="utf-8")
