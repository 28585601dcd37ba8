"""The public names, their methods, arguments and defaults are a promise, and the reference describes them.

`python -m tests.test_exports` writes the list and the reference anew. A release's own list never changes.
"""

import ast
import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

from tests import api_reference
from tests import public_api as api

LIST = Path(__file__).with_name("exports.txt")
REFERENCE = Path(__file__).parents[1] / "docs" / "python-api.md"
RELEASED = sorted((Path(__file__).parent / "fixtures" / "programs").glob("exports-*.txt"))
REGENERATE = "A public name or docstring has changed. If that is meant, run: python -m tests.test_exports"


def exports():
    lines = []
    for module in map(import_module, api.MODULES):
        for name in module.__all__:
            thing = getattr(module, name)
            lines.append(f"{module.__name__}.{name}{api.arguments(thing)}\n")
            for member, (function, is_property) in members_of(thing).items():
                rest = "" if is_property else api.arguments(function)
                lines.append(f"{module.__name__}.{name}.{member}{rest}\n")
    return "".join(lines)


def members_of(thing):
    return api.members(thing) if inspect.isclass(thing) else {}


def public_things():
    return {f"{module}.{name}": thing for module, things in api.exported() for name, thing in things.items()}


def given_types(name, thing):
    """What a function returns, or what the methods, properties and attributes of a class give, by name."""
    if not inspect.isclass(thing):
        return {name: api.returned(thing)}
    given = {field: hint for base in api.our_bases(thing) for field, (hint, _) in api.fields(base).items()}
    given |= {member: api.returned(function) for member, (function, _) in api.members(thing).items()}
    given = {member: hint for member, hint in given.items() if api.is_public(thing, member)}
    given |= {at: api.returned(vars(thing)[at]) for at in ("__getitem__", "__iter__") if vars(thing).get(at)}
    return {f"{name}.{member}": hint for member, hint in given.items()}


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
    assert exports() == LIST.read_text(encoding="utf-8"), REGENERATE


def test_the_reference_has_not_drifted():
    assert api_reference.page() == REFERENCE.read_text(encoding="utf-8"), REGENERATE


def test_every_type_that_a_public_name_gives_is_exported():
    things = public_things()
    missing = {
        f"{kind.__module__}.{kind.__name__}, from {source}"
        for name, thing in things.items()
        for source, hint in given_types(name, thing).items()
        for kind in api.classes_in(hint)
        if kind not in things.values()
    }
    assert not missing, "Add these to a package's __all__, and run: python -m tests.test_exports"


def test_every_class_function_and_method_in_the_reference_is_described():
    # A dataclass without a docstring is given its signature for one.
    bare = [name for name, thing in public_things().items() if re.match(r"$|\w+\(", thing.__doc__ or "")]
    bare += re.findall(r"^\*\*`(.*)`\*\*\n(?=\n\*\*`|\n#|\Z)", api_reference.page(), re.M)
    assert not bare


def test_a_docstring_lists_only_arguments_that_exist():
    for name, thing in public_things().items():
        described = {name: thing} | {f"{name}.{at}": f for at, (f, _) in members_of(thing).items()}
        for where, function in described.items():
            if section := re.search(r"^Args:\n((?: .*\n?)+)", inspect.cleandoc(function.__doc__ or ""), re.M):
                listed = ", ".join(re.findall(r"^    (\w[\w, ]*):", section[1], re.M)).split(", ")
                assert set(listed) <= set(inspect.signature(function).parameters) - {"self"}, where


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
    REFERENCE.write_text(api_reference.page(), encoding="utf-8")
