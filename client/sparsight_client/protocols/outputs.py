"""A model may give several numbers for a point. The user's `output` picks one."""

from __future__ import annotations

import json
from collections.abc import Mapping

import numpy as np

from sparsight.arrays import Array
from sparsight_client.http_errors import ChoiceError

Output = str | int | None
_SHOWN = 8


def split_output(output: Output, names: Mapping[str, object]) -> tuple[str | None, int | None]:
    """The name and the position in `output`. One of `names` is never split, as TensorFlow's hold a colon."""
    if not isinstance(output, str):
        return None, output
    name, _, position = output.rpartition(":")
    if output in names or not (position.isascii() and position.isdigit()):
        return output, None
    return name or None, int(position)


def locate(widths: Mapping[str, int], output: Output) -> tuple[str, int]:
    """The chosen output and the position in it. `widths` counts each output's numbers for one point."""
    name, position = split_output(output, widths)
    among = {each: width for each, width in widths.items() if name in (None, each)}
    if position is None and sum(among.values()) == 1:
        position = 0
    for each, width in among.items():
        if position is not None:
            if position < width:
                return each, position
            position -= width
    if not any(widths.values()):
        raise ChoiceError(
            "The model gives no numbers, but text such as a class's name. Serve a score, or ask for one with "
            "output (--model-output), such as predict_proba:1 on MLServer."
        )
    wrong = (
        "Choose one with output (--model-output)"
        if output is None
        else f"output must be one; got {output!r:.80}"
    )
    raise ChoiceError(f"The model gives these numbers for a point: {_choices(widths)}. {wrong}.")


def pick(outputs: Mapping[str, object], count: int, output: Output) -> Array:
    """The chosen number of each of `count` points. An output has a number or an array for each point."""
    tables = {name: _table(data, count) for name, data in outputs.items()}
    name, position = locate({name: table.shape[1] for name, table in tables.items()}, output)
    return tables[name][:, position]


def read_predictions(content: bytes) -> Mapping[str, object]:
    """The outputs in a reply of MLflow or of KServe's V1 protocol.

    A data frame comes as a record per point, named tensors as an object, and an array as a list.
    """
    body = json.loads(content)
    if isinstance(body, dict) and "predictions" not in body:
        raise ValueError('it has no "predictions"')
    predictions = body["predictions"] if isinstance(body, dict) else body
    if predictions is None:
        raise ValueError('its "predictions" are null')
    if isinstance(predictions, dict):
        return predictions
    if isinstance(predictions, list) and predictions and all(isinstance(row, dict) for row in predictions):
        return {name: [row.get(name) for row in predictions] for name in predictions[0]}
    return {"": predictions}


def _table(data: object, count: int) -> Array:
    """One row per point. It has no columns if the output is not numeric, and NaN for each null."""
    array = np.asarray(data)
    if array.dtype.kind == "O":
        if not all(isinstance(cell, int | float | None) for cell in array.flat):
            return np.zeros((count, 0))
    elif array.dtype.kind not in "biuf":
        return np.zeros((count, 0))
    if count > 1 and array.shape[:1] != (count,):
        raise ValueError(f"it was given {count:,} points and returned an array of shape {array.shape}")
    try:
        return array.astype(np.float64).reshape(count, -1)
    except OverflowError as error:
        raise ValueError("it holds a number too large for a float") from error


def _choices(widths: Mapping[str, int]) -> str:
    shown = []
    for name, width in widths.items():
        stem = f"{name:.60}:" if name else ""
        if width:
            shown.append(f"{stem}0 to {stem}{width - 1}" if width > 1 else f"{name:.60}" or "0")
    return ", ".join(shown[:_SHOWN] + ["..."] * (len(shown) > _SHOWN))
