"""Learn a black-box function from few queries, through its sparse Walsh-Hadamard or Fourier spectrum."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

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

if TYPE_CHECKING:
    from sparsight import analysis, formats, methods, oracles
    from sparsight.formats.reading import load_oracle
    from sparsight.fourier.sfft import sfft
    from sparsight.learning import Learner, learn
    from sparsight.planning import plan
    from sparsight.regression.fitting import fit
    from sparsight.result import Result, load_result
    from sparsight.run.driver import Progress
    from sparsight.spectrum import Spectrum
    from sparsight.walsh.swht import swht

__version__ = "0.1.0"

__all__ = [
    "BudgetError",
    "CancelledError",
    "FormatError",
    "InputError",
    "Learner",
    "LedgerError",
    "OracleError",
    "Progress",
    "RecoveryError",
    "Result",
    "SparsightError",
    "Spectrum",
    "analysis",
    "fit",
    "formats",
    "learn",
    "load_oracle",
    "load_result",
    "methods",
    "oracles",
    "plan",
    "sfft",
    "swht",
]

# NumPy and Numba load on first use, so that the command line starts at once.
_HOMES = {
    "Learner": "learning",
    "Progress": "run.driver",
    "Result": "result",
    "Spectrum": "spectrum",
    "fit": "regression.fitting",
    "learn": "learning",
    "load_oracle": "formats.reading",
    "load_result": "result",
    "plan": "planning",
    "sfft": "fourier.sfft",
    "swht": "walsh.swht",
}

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
