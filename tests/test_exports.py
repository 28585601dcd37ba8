"""The public names and their arguments are a promise. After adding some, run this file to update the list."""

import inspect
from importlib import import_module
from pathlib import Path

from pydantic import BaseModel

LIST = Path(__file__).with_name("exports.txt")
MODULES = [f"sparsight{part}" for part in ("", ".analysis", ".formats", ".methods", ".oracles", "_client")]


def outline(thing):
    if inspect.isclass(thing) and issubclass(thing, BaseModel):
        return f"({', '.join(thing.model_fields)})"
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return ""
    bare = [
        parameter.replace(
            annotation=parameter.empty,
            default=parameter.empty if parameter.default is parameter.empty else ...,
        )
        for parameter in inspect.signature(thing).parameters.values()
    ]
    return str(inspect.Signature(bare)).replace("=Ellipsis", "=")


def exports():
    modules = [import_module(name) for name in MODULES]
    return "".join(f"{m.__name__}.{name}{outline(getattr(m, name))}\n" for m in modules for name in m.__all__)


def test_the_exports_have_not_drifted():
    assert exports() == LIST.read_text(encoding="utf-8")


if __name__ == "__main__":
    LIST.write_text(exports(), encoding="utf-8")
