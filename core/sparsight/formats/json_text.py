"""JSON within the limits, and which kind of document it is."""

from __future__ import annotations

import json
import re
from collections import Counter
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BaseModel, PlainValidator, ValidationError

from sparsight.checks import describe_problems
from sparsight.errors import FormatError
from sparsight.formats.source import Source, listed, problem, quote
from sparsight.formats.unread_formats import not_read

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_COMMENT_LINE = re.compile(r"^[ \t]*(?://|#).*", re.MULTILINE)
_Model = TypeVar("_Model", bound=BaseModel)


def _identifier(value: object) -> str | int:
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError("Input should be a string or an integer")
    if isinstance(value, str):
        value.encode()  # A lone surrogate raises a ValueError here, and not when the result is saved.
    return value


Identifier = Annotated[str | int, PlainValidator(_identifier)]


def is_json(source: Source) -> bool:
    return re.match(r'\s*(?:\[\s*)?\{\s*["}]', _uncommented(source)) is not None


def json_format(source: Source) -> str:
    """The format of a JSON file, by its keys."""
    document = _document(source)
    keys = list(document) if isinstance(document, dict) else []
    for key, format in (("incidences", "hif"), ("edge-dict", "xgi"), ("variable_domain", "bqpjson")):
        if key in keys:
            return format
    if keys and document.get("type") == "BinaryQuadraticModel":
        return "dimod"
    if keys and document.get("data_type") == "game":
        return "shapiq"
    if keys and document.get("data_type") == "interaction_values":
        raise not_read("shapiq's interaction values and not a game", "game.precompute() and game.save(PATH)")
    if keys and document.get("format") == "sparsight-result":
        raise FormatError("it is a Sparsight result. Open it with load_result, or 'sparsight explain'.")
    if {"nodes", "links"} <= set(keys) or {"nodes", "edges", "directed"} <= set(keys):
        way = 'networkx.write_edgelist(networkx.node_link_graph(DOCUMENT), "graph.edgelist", delimiter="\\t")'
        raise not_read("a graph in node-link JSON", way)
    if isinstance(document, dict) and set(keys) <= {"network-type", "metadata", "nodes", "edges"}:
        return "hif"
    content = f"the keys {listed([quote(key) for key in keys])}" if keys else "no object at its top"
    raise FormatError(
        f"it is JSON of an unknown kind, with {content}. The kinds that are read are HIF, XGI, dimod, "
        "bqpjson and shapiq's games. Convert a table with "
        'pandas.read_json(PATH).to_csv("table.csv", index=False).'
    )


def validated(model: type[_Model], source: Source, name: str) -> _Model:
    document = _document(source)
    if not isinstance(document, dict):
        raise FormatError(f"it is not valid {name}, which is a JSON object.")
    try:
        return model.model_validate(document)
    except ValidationError as error:
        raise FormatError(f"it is not valid {name}: {describe_problems(error)}") from error


def _uncommented(source: Source) -> str:
    """The text without whole-line comments. No JSON string spans lines, so none can be harmed."""
    return _COMMENT_LINE.sub("", source.text)


def _document(source: Source) -> Any:
    if source.parsed is None:
        text = _uncommented(source)
        _check_depth(text, source.limits.max_depth)
        try:
            source.parsed = json.loads(text, object_pairs_hook=_without_repeats)
        except json.JSONDecodeError as error:
            raise problem(error.lineno, f"this is not JSON: {error.msg} (column {error.colno})") from error
        except FormatError:
            raise
        except (ValueError, RecursionError) as error:
            raise FormatError(f"its JSON cannot be read: {error}.") from error
    return source.parsed


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise FormatError(f"one JSON object has the key {quote(key)} twice.")
    return found


def _check_depth(text: str, most: int) -> None:
    unescaped = text.encode().replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), dtype=np.uint8)
    quotes = marks == ord('"')
    brackets = marks[~(np.logical_xor.accumulate(quotes) | quotes)]
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    if np.cumsum(steps, dtype=np.int32).max(initial=0) > most:
        raise FormatError(f"its JSON is nested deeper than the limit of {most} levels.")
