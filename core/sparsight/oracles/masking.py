"""A model to explain, as a function of which features of one input it is shown."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from sparsight.arrays import Array, Floats, Ints
from sparsight.checks import whole_number
from sparsight.errors import InputError, OracleError, SparsightError
from sparsight.oracles.masked_frames import FrameInputs
from sparsight.oracles.masked_inputs import MaskedInputs, inputs_for, unweighted
from sparsight.oracles.oracle import FunctionOracle

_MASKED_BYTES = 1 << 26
_MOST_POINTS = 4096

_Model = Callable[[Any], ArrayLike]
_Groups = ArrayLike | Literal["changed"] | None


class MaskingOracle(FunctionOracle):
    """A model's output on one input, with the features that a point sets to 0 replaced by a baseline's.

    Args:
        model: From a batch of inputs, an array `(m, *input.shape)`, to `m` outputs. If the input or the
            baseline is sparse, the batch is a CSR matrix. For a model that takes data frames, see
            `from_frame`.
        input: The input to explain: numbers, tokens, an image, a pandas row or a sparse row.
        baseline: What an absent feature becomes. It is broadcast to the input's shape. With one more
            leading axis it is a set of baselines, and a value is the mean output over them. Named columns
            are matched with the input's by name.
        groups: For each entry of the input, the variable that masks it, counted from 0, or -1 to keep it
            always. It is broadcast to the input's shape. By default, each entry is a variable, in C order.
            With "changed", only the entries that differ from a baseline's are.
        output: The column to read, if the model gives several outputs for each input.
        labels: A name for each variable. By default, the names of the columns.
        batch_size: The most points to put to the model at once, each with all its baselines.

    >>> MaskingOracle(lambda rows: rows.prod(axis=1), [2.0, 5.0], 1.0)(["00", "01", "11"]).tolist()
    [1.0, 5.0, 10.0]
    """

    def __init__(
        self,
        model: _Model,
        input: Any,
        baseline: Any,
        *,
        groups: _Groups = None,
        output: int | None = None,
        labels: Iterable[object] | None = None,
        batch_size: int | None = None,
    ) -> None:
        if not callable(model):
            raise InputError(f"model must be callable, such as model.predict; got {type(model).__name__}.")
        baseline, weights = unweighted(baseline)
        self._model, self._weights = model, weights
        self._inputs = input if isinstance(input, FrameInputs) else inputs_for(input, baseline)
        self._groups, names = _variables(groups, self._inputs)
        self._output = None if output is None else whole_number("output", output, 0)
        self._nests: bool | Literal["always"] = self._inputs.nested
        if batch_size is None:
            batch_size = max(1, min(_MOST_POINTS, _MASKED_BYTES // max(1, self._inputs.point_bytes)))
        count = int(self._groups.max()) + 1
        super().__init__(
            self._masked, count, labels=names if labels is None else labels, batch_size=batch_size
        )

    @classmethod
    def from_frame(
        cls,
        model: _Model,
        row: Any,
        background: Any,
        *,
        groups: _Groups = None,
        output: int | None = None,
        labels: Iterable[object] | None = None,
        batch_size: int | None = None,
    ) -> Self:
        """The same for a model that takes pandas data frames, such as a scikit-learn pipeline.

        The frames have the row's columns in the row's order, and keep each column's type and categories.

        Args:
            model: From a data frame of `m` rows to `m` outputs.
            row: The input to explain: a series, a frame of one row, or a dict.
            background: The baselines: a frame, a series or a dict, with the row's columns in any order.
            groups, output, labels, batch_size: As for the plain constructor.
        """
        inputs = FrameInputs(row, background)
        return cls(model, inputs, None, groups=groups, output=output, labels=labels, batch_size=batch_size)

    def _masked(self, points: Array) -> Floats:
        present = np.column_stack([points, np.ones(len(points))]).astype(bool)
        batch, count = self._inputs.batch(present, self._groups), len(points) * self._inputs.baselines
        outputs = None
        if self._nests:
            # A frame of one row is an input of shape (1, n) to a model that accepts that, and else a row.
            try:
                outputs = self._outputs(batch[:, None].copy(), count)
            except OracleError:
                if self._nests == "always":
                    raise
            self._nests = outputs is not None and "always"
        outputs = self._outputs(batch, count) if outputs is None else outputs
        by_point = outputs.reshape(len(points), -1).astype(np.float64)
        return by_point.mean(axis=1) if self._weights is None else by_point @ self._weights

    def _outputs(self, batch: Any, count: int) -> Array:
        try:
            outputs = np.asarray(self._model(batch))
        except SparsightError:
            raise
        except Exception as error:
            raise OracleError(
                f"The oracle raised {type(error).__name__} on a batch of shape {batch.shape}: {error}"
                f"{self._inputs.hint}"
            ) from error
        if outputs.dtype.kind == "O" and all(isinstance(each, Real) for each in outputs.flat):
            outputs = outputs.astype(np.float64)
        if outputs.shape[:1] != (count,) or outputs.ndim > 2 or outputs.dtype.kind not in "biuf":
            raise OracleError(
                f"The model must return a number, or a row of them, for each of its {count:,} inputs; "
                f"got {outputs.dtype} of shape {outputs.shape}."
            )
        columns = outputs.reshape(count, -1)
        width = columns.shape[1]
        if (self._output is None and width != 1) or (self._output or 0) >= width:
            raise OracleError(
                f"The model gives {width} outputs for each input, so output must be from 0 to {width - 1}; "
                f"got {self._output}."
            )
        return columns[:, self._output or 0]


def _variables(groups: _Groups, inputs: MaskedInputs) -> tuple[Ints, list[str] | None]:
    """Each entry's variable, and the variables' names where they are those of entries."""
    shape, names = inputs.shape, inputs.names
    if groups is None:
        return np.arange(np.prod(shape)).reshape(shape), names
    if isinstance(groups, str) and groups == "changed":
        changed = inputs.changed()
        if not changed.any():
            raise InputError('groups="changed" leaves no variable: the input equals its baseline.')
        kept = [names[at] if names else str(at) for at in np.flatnonzero(changed).tolist()]
        return np.where(changed, np.cumsum(changed).reshape(shape) - 1, -1), kept
    try:
        array = np.array(groups)
        array = np.broadcast_to(array[0] if inputs.nested and array.shape[:-1] == (1,) else array, shape)
    except ValueError as error:
        raise InputError(f"groups must fit the input's shape {shape}: {error}") from error
    if array.dtype.kind not in "iu" or array.min() < -1 or array.max() < 0:
        raise InputError(
            "groups must hold variables counted from 0, or -1 for entries that are always kept, "
            'or be "changed".'
        )
    return array.astype(np.int64), None
