"""Readers for the files that define functions: hypergraphs, clauses, objectives and tables."""

from sparsight.formats.options import UPLOAD_LIMITS, Limits
from sparsight.formats.reading import FORMATS, load_oracle, read_bytes, read_file, read_rows

__all__ = ["FORMATS", "UPLOAD_LIMITS", "Limits", "load_oracle", "read_bytes", "read_file", "read_rows"]
