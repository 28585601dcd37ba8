"""The result of a run, and its way to and from JSON."""

from __future__ import annotations

import json
import os
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, ValidationError

from sparsight import notebook
from sparsight.checks import counted, describe_problems
from sparsight.errors import FormatError, InputError, SparsightError
from sparsight.spectrum.document import FORMAT, GATED_VERSION, VERSION, ResultDocument, Summary
from sparsight.spectrum.gated import describe
from sparsight.spectrum.serialising import read_spectrum, write_spectrum
from sparsight.spectrum.spectra import Spectrum


class Result(Summary):
    """A learned spectrum, what it cost and how far to trust it. See `docs/results.md`."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    spectrum: Spectrum

    def model_post_init(self, _: object, /) -> None:
        """Analyses are given the spectrum alone, so it carries the rounding."""
        self.spectrum.rounding = self.validation.tolerance or 0.0

    def to_document(self) -> dict[str, Any]:
        """The result as JSON data."""
        summary = self.model_dump(mode="json", exclude={"spectrum"})
        version = VERSION if self.spectrum.complete else GATED_VERSION
        return {"format": FORMAT, "version": version, **summary, "spectrum": write_spectrum(self.spectrum)}

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> Result:
        """The inverse of `to_document`."""
        if not isinstance(document, Mapping) or document.get("format") != FORMAT:
            raise FormatError(f'This is not a Sparsight result: its "format" is not "{FORMAT}".')
        if document.get("version") not in (VERSION, GATED_VERSION):
            raise FormatError(
                f"This result has format version {document.get('version')!r}, and this Sparsight reads "
                f"versions {VERSION} and {GATED_VERSION}. Upgrade Sparsight to open it."
            )
        try:
            parsed = ResultDocument.model_validate(document)
            spectrum = read_spectrum(parsed.spectrum, complete=parsed.version == VERSION)
        except ValidationError as error:
            raise FormatError(f"This result is damaged: {describe_problems(error)}") from error
        except InputError as error:
            raise FormatError(f"This result's spectrum is damaged: {error}") from error
        return cls(**{name: getattr(parsed, name) for name in Summary.model_fields}, spectrum=spectrum)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the JSON document. A file already at `path` is replaced only by a complete one."""
        text = json.dumps(self.to_document(), allow_nan=False) + "\n"
        target = Path(path).resolve()
        draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}")
        try:
            if target.exists() and not target.is_file():
                target.write_text(text, encoding="utf-8")
                return
            try:
                draft.write_text(text, encoding="utf-8")
                draft.replace(target)
            finally:
                draft.unlink(missing_ok=True)
        except OSError as error:
            raise SparsightError(f"Cannot write the result to {path}: {error.strerror}.") from error

    def __repr__(self) -> str:
        r2 = self.validation.r2
        quality = "" if self.status == "exact" or r2 is None else f", R² {r2:.4f}"
        return (
            f"<Result {self.status} ({self.stop_reason}): {describe(self.spectrum)}, "
            f"{self.spectrum.domain}, {self.queries:,} queries in {counted(self.rounds, 'round')}{quality}>"
        )

    def __str__(self) -> str:
        return repr(self)

    def _repr_html_(self) -> str:
        return notebook.view(self)


def load_result(path: str | os.PathLike[str]) -> Result:
    """Read a result that `Result.save`, `sparsight learn -o` or a job wrote."""
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read the result {path}: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise FormatError(f"{path} is not a Sparsight result: it is not JSON ({error}).") from error
    return Result.from_document(document)
