"""Readers for the files that define functions. `sparsight.load_oracle` is the way in."""

from sparsight.formats.read_options import Limits
from sparsight.formats.reading import read_rows
from sparsight.formats.rows import Rows

__all__ = ["Limits", "Rows", "read_rows"]
