"""Functions that libraries save as JSON: the models of dimod and bqpjson, and shapiq's games."""

from __future__ import annotations

import json
import re
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from sparsight.errors import FormatError
from sparsight.formats.entries import Listing
from sparsight.formats.json_text import Identifier, validated
from sparsight.formats.ndarrays import game_listing
from sparsight.formats.source import Source, quote
from sparsight.formats.triplets import Entry, quadratic_spec
from sparsight.oracles.specs import Items, ObjectiveSpec

_COALITION = re.compile(r"Empty|[0-9]{1,9}(?:, ?[0-9]{1,9})*")


class _Open(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False)


class _Dimod(_Open):
    """What `BinaryQuadraticModel.to_serializable` gives."""

    variable_labels: list[Any]
    variable_type: Literal["SPIN", "BINARY"]
    offset: float
    linear_biases: Items[float]
    quadratic_biases: Items[float]
    quadratic_head: Items[int]
    quadratic_tail: Items[int]


class _Linear(_Open):
    id: int
    coeff: float


class _Quadratic(_Open):
    id_head: int
    id_tail: int
    coeff: float


class _Bqp(_Open):
    variable_ids: Items[int]
    variable_domain: Literal["spin", "boolean"]
    scale: float
    offset: float
    linear_terms: Items[_Linear]
    quadratic_terms: Items[_Quadratic]


class _Players(_Open):
    n_players: int
    normalization_value: float | None = None
    player_names: Items[Identifier] | None = None


class _Game(_Open):
    metadata: _Players
    data: dict[str, float]


def read_dimod(source: Source) -> ObjectiveSpec:
    file = validated(_Dimod, source, "dimod JSON")
    n, ends = len(file.variable_labels), (file.quadratic_head, file.quadratic_tail)
    if len(file.linear_biases) != n or {len(end) for end in ends} != {len(file.quadratic_biases)}:
        raise FormatError("its lists of variables, biases, heads and tails differ in length.")
    couplers = list(map(Entry, *ends, file.quadratic_biases))
    if any(i == j or not (0 <= i < n and 0 <= j < n) for i, j, _ in couplers):
        raise FormatError(f"each quadratic term must join two of the variables 0 to {n - 1:,}.")
    labels = [
        label if isinstance(label, str) and label.isprintable() else json.dumps(label)
        for label in file.variable_labels
    ]
    entries = [*(Entry(at, at, bias) for at, bias in enumerate(file.linear_biases)), *couplers]
    return quadratic_spec(source, entries, labels, spins=file.variable_type == "SPIN", offset=file.offset)


def read_bqpjson(source: Source) -> ObjectiveSpec:
    file = validated(_Bqp, source, "bqpjson")
    index = {name: at for at, name in enumerate(dict.fromkeys(file.variable_ids))}
    if any(term.id_head == term.id_tail for term in file.quadratic_terms):
        raise FormatError("a quadratic term joins a variable to itself.")
    try:
        entries = [Entry(index[term.id], index[term.id], term.coeff) for term in file.linear_terms]
        entries += [
            Entry(index[term.id_tail], index[term.id_head], term.coeff) for term in file.quadratic_terms
        ]
    except KeyError as error:
        raise FormatError(f"a term has the variable {error}, which is not among variable_ids.") from error
    spins = file.variable_domain == "spin"
    return quadratic_spec(
        source, entries, list(map(str, index)), spins=spins, scale=file.scale, offset=file.offset
    )


def json_game(source: Source) -> Listing:
    """shapiq writes each coalition as its players' numbers from 0, with commas."""
    file = validated(_Game, source, "shapiq JSON")
    n, names = source.limits.check_variables(file.metadata.n_players, "players"), file.metadata.player_names
    if not file.data:
        raise FormatError("it is a game with no values. Call precompute() on it before saving it.")
    if names is not None and len(names) != n:
        raise FormatError(f"it has {len(names):,} player_names for {n:,} players.")
    source.limits.check_cells(len(file.data), n)
    coalitions = np.zeros((len(file.data), n), dtype=bool)
    for row, key in zip(coalitions, file.data, strict=True):
        players = [int(each) for each in re.findall("[0-9]+", key)] if _COALITION.fullmatch(key) else [n]
        if max(players, default=0) >= n:
            raise FormatError(f"{quote(key)} is no coalition of the players 0 to {n - 1:,}.")
        row[players] = True
    values, labels = np.array(list(file.data.values())), [str(name) for name in names] if names else None
    return game_listing(source, coalitions, values, file.metadata.normalization_value or 0.0, labels)
