"""Learn a black-box function from few queries, through its sparse Walsh-Hadamard or Fourier spectrum."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sparsight import notebook
from sparsight.errors import (
    BudgetError,
    CancelledError,
    FormatError,
    InputError,
    LedgerError,
    OracleError,
    RecoveryError,
    SparsightError,
)
from sparsight.version import __version__ as __version__

if TYPE_CHECKING:
    from sparsight import analysis, formats, methods, oracles
    from sparsight.formats.reading import load_oracle
    from sparsight.public.fitting import fit
    from sparsight.public.learning import Learner, learn
    from sparsight.public.planning import Plan, plan
    from sparsight.public.predicting import predict
    from sparsight.public.sfft import sfft
    from sparsight.public.swht import swht
    from sparsight.run.driver import Progress
    from sparsight.run.result import Result, load_result
    from sparsight.space.domain import Cube, Grid
    from sparsight.spectrum.document import (
        CurvePoint,
        NoiseEstimate,
        ShapleyEstimate,
        Stage,
        Validation,
        ValidationSample,
    )
    from sparsight.spectrum.gate_set import Gate, Gates
    from sparsight.spectrum.spectra import Spectrum

__all__ = [
    "BudgetError",
    "CancelledError",
    "Cube",
    "CurvePoint",
    "FormatError",
    "Gate",
    "Gates",
    "Grid",
    "InputError",
    "Learner",
    "LedgerError",
    "NoiseEstimate",
    "OracleError",
    "Plan",
    "Progress",
    "RecoveryError",
    "Result",
    "ShapleyEstimate",
    "SparsightError",
    "Spectrum",
    "Stage",
    "Validation",
    "ValidationSample",
    "analysis",
    "fit",
    "formats",
    "learn",
    "load_oracle",
    "load_result",
    "methods",
    "oracles",
    "plan",
    "predict",
    "sfft",
    "swht",
]

# NumPy and Numba load on first use, so that the command line starts at once.
_HOMES = {
    "Cube": "space.domain",
    "CurvePoint": "spectrum.document",
    "Gate": "spectrum.gate_set",
    "Gates": "spectrum.gate_set",
    "Grid": "space.domain",
    "Learner": "public.learning",
    "NoiseEstimate": "spectrum.document",
    "Plan": "public.planning",
    "Progress": "run.driver",
    "Result": "run.result",
    "ShapleyEstimate": "spectrum.document",
    "Spectrum": "spectrum.spectra",
    "Stage": "spectrum.document",
    "Validation": "spectrum.document",
    "ValidationSample": "spectrum.document",
    "fit": "public.fitting",
    "learn": "public.learning",
    "load_oracle": "formats.reading",
    "load_result": "run.result",
    "plan": "public.planning",
    "predict": "public.predicting",
    "sfft": "public.sfft",
    "swht": "public.swht",
}

notebook.view = lambda result: import_module("sparsight.report.view").notebook_cell(result)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _HOMES:
            globals()[name] = getattr(import_module(f"sparsight.{_HOMES[name]}"), name)
            return globals()[name]
        if name in __all__:
            return import_module(f"sparsight.{name}")
        raise AttributeError(f"module 'sparsight' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
