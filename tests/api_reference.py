"""The page `docs/python-api.md`, written from the docstrings of the public names."""

import inspect
import re
import sys
import types
import typing

import numpy as np

from tests import public_api as api

INTRODUCTION = """\
# Python API

Every public name, with its docstring. The [tutorials](../README.md#manual) show them at work, and the
[glossary](glossary.md) explains the words. This page is generated: change a docstring, and run
`python -m tests.test_exports`.
"""

FOR_THE_CORE = {
    "Limits": {"check_cells", "check_entries", "check_unpacked", "check_variables", "unpacked_size"},
    "Oracle": {"answer", "attempt", "paced", "parallel", "remembers", "time_limit"},
    "PointOracle": {"evaluate"},
    "Problem": {"from_error"},
    "Spectrum": {"locations", "on_pattern"},
}
"""Members by which the parts of Sparsight talk to each other. They have no place in a user's reference."""
SPECIAL = {"__call__": "{}{}", "__len__": "len({})", "__getitem__": "{}[...]"}
"""How a user writes these, which are listed where they have a docstring."""


def page():
    public = dict(api.exported())
    homes = {}
    for module, things in public.items():
        for name, thing in things.items():
            homes.setdefault(thing, f"{module}.{name}")
    index = ["| module | names |", "|---|---|"]
    sections = []
    for module, things in public.items():
        names = sorted(things, key=lambda name: (_is_error(things[name]), name[0].isupper(), name.lower()))
        links = ", ".join(_link(name, homes[things[name]]) for name in names)
        index.append(f"| {_link(module, module)} | {links} |")
        sections += [f"## `{module}`", _prose(sys.modules[module].__doc__)]
        for name in (name for name in names if homes[things[name]] == f"{module}.{name}"):
            describe = _class if inspect.isclass(things[name]) else _function
            sections += [f"### `{module}.{name}`", *describe(name, things[name], homes)]
    return "\n\n".join(filter(None, [INTRODUCTION.rstrip(), "\n".join(index), *sections])) + "\n"


def _is_error(thing):
    return inspect.isclass(thing) and issubclass(thing, Exception)


def _link(text, heading):
    return f"[`{text}`](#{heading.lower().replace('.', '')})"


def _function(name, function, _):
    call = f"{name}{api.arguments(function)} -> {_type(api.returned(function))}"
    return [f"```py\n{call}\n```", _prose(function.__doc__)]


def _class(name, kind, homes):
    """A class shows what it adds to its nearest public base, and links to that for the rest."""
    bases = api.our_bases(kind)
    parent = next((base for base in reversed(bases[:-1]) if base in homes), None)
    own = [base for base in bases if parent is None or not issubclass(parent, base)]
    hidden = {member for base in bases for member in FOR_THE_CORE.get(base.__name__, ())}
    is_built = "__init__" in vars(kind) or kind.__module__.startswith("sparsight.methods")
    is_built |= any(inspect.isfunction(vars(base).get("__init__")) for base in own)
    parts = []
    if is_built and not inspect.isabstract(kind) and not _is_given(kind) and api.arguments(kind):
        parts.append(f"```py\n{name}{api.arguments(kind)}\n```")
    parts.append(_prose(kind.__doc__))
    if parent is not None:
        parts.append(f"A kind of {_link(parent.__name__, homes[parent])}.")

    attributes = {field: facts for base in own for field, facts in api.fields(base).items()}
    methods = []
    for member, (function, is_property) in _members(kind).items():
        if member in hidden or not any(member in vars(base) for base in own):
            continue
        if parent is not None and not function.__doc__ and hasattr(parent, member):
            continue
        if is_property:
            attributes[member] = api.returned(function), function.__doc__ or ""
        else:
            methods.append(_method(name, member, function))
    rows = [
        (f"`{field}`", f"`{_type(hint)}`", text)
        for field, (hint, text) in attributes.items()
        if api.is_public(kind, field) and field not in hidden
    ]
    return [*parts, _table(("attribute", "type", "meaning"), rows), *methods]


def _is_given(kind):
    """A dataclass holds what a function found, unless it is made of options."""
    options = getattr(kind, "__dataclass_params__", None)
    return options is not None and kind.__name__ != "Limits"


def _members(kind):
    special = {name: getattr(kind, name) for name in SPECIAL if any(name in vars(b) for b in kind.__mro__)}
    documented = {name: (f, False) for name, f in special.items() if inspect.isfunction(f) and f.__doc__}
    return documented | api.members(kind)


def _method(owner, name, function):
    signature = api.arguments(function)
    rest = re.sub(r"^\(self,? ?", "(", signature)
    variable = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", owner).lower() if rest != signature else owner
    call = SPECIAL.get(name, f"{{}}.{name}{{}}").format(variable, rest)
    return f"**`{call} -> {_type(api.returned(function))}`**\n\n{_prose(function.__doc__)}".rstrip()


def _type(hint):
    """A type as a user would write it, without modules, aliases or the details of arrays."""
    hint = getattr(hint, "__value__", hint)
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if hint is None or hint is types.NoneType or hint is ...:
        return "..." if hint is ... else "None"
    if origin is np.ndarray or getattr(origin, "__name__", "") == "NDArray":
        return "ndarray"
    if origin is typing.Annotated:
        return _type(arguments[0])
    if origin is typing.Literal:
        return " | ".join(f'"{value}"' if isinstance(value, str) else str(value) for value in arguments)
    if origin in (typing.Union, types.UnionType):
        return " | ".join(dict.fromkeys(map(_type, arguments)))
    return f"{origin.__name__}[{', '.join(map(_type, arguments))}]" if origin else hint.__name__


def _prose(docstring):
    """A docstring as Markdown: its sections become tables, its examples blocks, and its pages links."""
    parts = []
    for paragraph in re.split(r"\n\n(?=\S)", inspect.cleandoc(docstring or "")):
        heading, _, body = paragraph.partition(":\n")
        if paragraph.startswith(">>>"):
            parts.append(f"```pycon\n{paragraph}\n```")
        elif heading in ("Args", "Raises"):
            entries = re.findall(r"^    (\w[\w, ]*): (.*(?:\n {6,}.*)*)", body, re.M)
            titles = ("argument", "meaning") if heading == "Args" else ("raises", "when")
            parts.append(_table(titles, [(f"`{name}`", text) for name, text in entries]))
        elif heading == "Returns":
            parts.append(f"**Returns:** {_line(body)}")
        else:
            parts.append(_with_links(paragraph))
    return "\n\n".join(parts)


def _table(titles, rows):
    lines = [" | ".join(_line(cell).replace("|", r"\|") for cell in row) for row in [titles, *rows]]
    ruled = [f"| {lines[0]} |", "|---" * len(titles) + "|", *(f"| {line} |" for line in lines[1:])]
    return "\n".join(ruled) if rows else ""


def _line(text):
    return _with_links(" ".join(text.split()))


def _with_links(text):
    return re.sub(r"`docs/([\w/-]+\.md)`", r"[\1](\1)", text)
