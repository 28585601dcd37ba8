"""The versioned JSON document of a result: a saved file, a job's result and `--json` alike."""

from __future__ import annotations

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

Status = Literal["exact", "approximate", "incomplete"]
StopReason = Literal["verified", "noise_floor", "target_reached", "budget", "stalled", "interim"]

FORMAT = "sparsight-result"
VERSION = 1
"""That of a result whose terms are all listed."""
GATED_VERSION = 2
"""That of the others. A reader of version 1 would take their terms for the function, so it must refuse."""


class _Record(BaseModel):
    """Unknown fields are ignored, so that a reader of version 1 opens every document of version 1."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


class ValidationSample(_Record):
    """Some of the points that R² was measured on, without the points themselves."""

    actual: list[float]
    """The oracle's answers."""
    predicted: list[float]
    """The spectrum's values, in the same order."""
    complex: bool = False
    """The answers were complex, so each gives two entries: its real and then its imaginary part."""


class Validation(_Record):
    """How the spectrum does on points that the fit never saw."""

    points: int
    """The number of such points."""
    r2: float | None
    """R² on those drawn uniformly. None if the budget left too few."""
    max_error: float | None
    """The largest absolute error on any of them."""
    r2_interval: tuple[float, float] | None = None
    """A 95% interval for R² over the points that were not asked."""
    exhaustive: bool = False
    """Every point of the domain was asked, so `r2` and `max_error` cover all of them."""
    tolerance: float | None = None
    """For an exact result, the error that was put down to rounding."""
    mismatch_bound: float | None = None
    """For an exact result, the largest share of points where it could still differ, at 95% confidence."""
    corners: tuple[float, float] | None = None
    """The oracle's own answers at the all-zero and all-one points, where both were asked."""
    coverage: str | None = None
    """For an exact result, in plain words, which rare gates the verification would have seen."""
    sample: ValidationSample | None = None
    """For a result that is not exact, the answers and predictions at up to 300 of the points."""


class Stage(_Record):
    """What one part of a run cost and found."""

    name: str
    queries: int
    rounds: int
    terms: int
    """The terms known when the stage ended."""


class NoiseEstimate(_Record):
    """What the run learned of the noise in the answers."""

    level: float
    """The standard deviation of the noise in one answer."""
    smallest_visible_term: float
    """Terms smaller than this in magnitude may have been missed."""


class CurvePoint(_Record):
    """One point of a learning curve."""

    queries: int
    r2: float


class ShapleyEstimate(_Record):
    """Shapley values that a run estimated for their own sake, one per variable."""

    values: list[float]
    standard_errors: list[float]
    """One for each value. A 95% interval reaches 1.96 of them to either side."""
    baseline: float
    """`f(none)`, the function at the all-zero point. The values sum to `f(all)` less this."""


class Summary(_Record):
    """All of a result but its spectrum."""

    status: Status
    """Whether the spectrum is the function, a fit to it, or only a part of it."""
    stop_reason: StopReason
    """Why the run ended. It is "interim" in the best spectrum so far of a job that has not finished."""
    message: str = ""
    """Why the run ended as it did, and what to change if that is not enough."""
    queries: int
    """Every point evaluated, validation included."""
    rounds: int
    """The times that the solver had to wait for answers."""
    failures: int = 0
    """The points without a finite answer that were skipped. They count as queries."""
    budget: int | None = None
    """The most queries that the run could spend. None for a fit to given rows."""
    seed: int
    method: dict[str, Any]
    """The method's name and the options that differ from its defaults."""
    validation: Validation
    """How the spectrum does on points that the fit never saw."""
    stages: list[Stage] = []
    """The parts of the run, in order."""
    noise: NoiseEstimate | None = None
    """Set where the run found noise in the answers."""
    curve: list[CurvePoint] = []
    """R² as the queries grew, where the method measures it."""
    details: dict[str, Any] = {}
    """Facts that only this method has, such as the design that ran."""
    shapley: ShapleyEstimate | None = None
    """Set where the goal of the run was "shapley"."""


class WalshTerm(_Record):
    variables: list[int]
    value: float
    standard_error: float | None = None


class FourierTerm(_Record):
    frequency: list[int]
    value: tuple[float, float]
    """The real and the imaginary part."""
    standard_error: float | None = None


class WalshGate(_Record):
    kind: Literal["cut", "product"]
    """A cut adds its weight where its variables are not all equal."""
    variables: list[int]
    negated: list[int] = []
    """A product adds its weight where these of its variables are 0 and the others are 1."""
    weight: float


class WalshDocument(_Record):
    n: int
    labels: list[str] | None = None
    alphabets: list[list[str]] | None = None
    terms: list[WalshTerm]
    """In version 1, every term of the function. In version 2, only the largest."""
    gates: list[WalshGate] | None = None
    """If given, the function is the sum of these and of `plain_terms`."""
    plain_terms: list[WalshTerm] | None = None


class FourierDocument(_Record):
    shape: list[int]
    labels: list[str] | None = None
    alphabets: list[list[str]] | None = None
    terms: list[FourierTerm]


class ResultDocument(Summary):
    """A result as JSON."""

    format: Literal["sparsight-result"]
    version: Literal[1, 2]
    spectrum: WalshDocument | FourierDocument = Field(union_mode="left_to_right")
