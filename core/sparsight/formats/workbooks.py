"""Excel workbooks. A sheet becomes text with a line for each row, and is then read like any other."""

from __future__ import annotations

import csv
import io
import warnings
import zipfile
from typing import Any

from sparsight.errors import FormatError
from sparsight.formats.archives import members
from sparsight.formats.read_options import how_to_pass
from sparsight.formats.source import Source, listed, quote

_MOST_ROWS = 1 << 20
"""Excel's own limit."""


def open_sheet(source: Source) -> None:
    """Let the source stand for the one visible sheet with numbers, or for the one that the user chose."""
    chosen = source.take_sheet()
    texts = _texts(source, chosen)
    if len(texts) > 1:
        texts = {title: text for title, text in texts.items() if text.has_numbers} or texts
    if not texts:
        raise FormatError("it is a workbook whose sheets are empty.")
    if len(texts) > 1:
        raise _ask("it has several sheets with data", list(texts))
    [(title, text)] = texts.items()
    source.replace(text.lines.getvalue().encode(errors="replace"), "sheet.tsv")
    source.part = f"sheet {quote(title)}"


class _SheetText:
    """Rows arrive one at a time, so a far cell or a string used many times cannot fill the memory."""

    def __init__(self, sheet: Any, source: Source, used: int) -> None:
        self.lines, self.has_numbers, self.size = io.StringIO(), False, 0
        writer = csv.writer(self.lines, delimiter="\t", lineterminator="\n")
        sheet.reset_dimensions()
        for count, row in enumerate(sheet.iter_rows(values_only=True)):
            if count == _MOST_ROWS:
                raise FormatError(f"its sheet {quote(sheet.title)} has more than {_MOST_ROWS:,} rows.")
            cells = ["" if cell is None else str(cell) for cell in row]
            self.size += 1 + len(cells) + sum(map(len, cells))
            source.limits.check_unpacked(source.stored_size, used + self.size)
            self.has_numbers = self.has_numbers or any(isinstance(cell, int | float) for cell in row)
            writer.writerow([" ".join(cell.split()) for cell in cells] if any(cells) else [])


def _texts(source: Source, chosen: str | None) -> dict[str, _SheetText]:
    """The sheets that hold anything. Formulas give the values that were saved with them."""
    import openpyxl  # It takes as long to load as the rest of the readers together.

    texts: dict[str, _SheetText] = {}
    stored = _stored(members(source, lambda _: True))
    try:
        with warnings.catch_warnings(action="ignore"):
            sheets = openpyxl.load_workbook(
                stored, read_only=True, data_only=True, keep_links=False
            ).worksheets
            if chosen is None:
                wanted = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
            elif not (wanted := [sheet for sheet in sheets if sheet.title.casefold() == chosen.casefold()]):
                raise _ask(f"it has no sheet {quote(chosen)}", [sheet.title for sheet in sheets])
            used = 0
            for sheet in wanted:
                texts[sheet.title] = _SheetText(sheet, source, used)
                used += texts[sheet.title].size
    except FormatError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise.
        raise FormatError(
            f"it cannot be read as a workbook ({str(error)[:100]}). A spreadsheet can save a workbook as CSV."
        ) from error
    return {title: text for title, text in texts.items() if text.lines.getvalue().strip()}


def _stored(parts: dict[str, bytes]) -> io.BytesIO:
    """The archive without compression, so that openpyxl meets only what was unpacked within the limits."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in parts.items():
            if b"<!ENTITY" in content.replace(b"\0", b""):
                raise FormatError("its XML defines entities, which no workbook does.")
            archive.writestr(name or "_", content)
    return file


def _ask(cause: str, titles: list[str]) -> FormatError:
    return FormatError(
        f"{cause}. Choose among {listed([quote(title) for title in titles], most=20)}, "
        f"as in {how_to_pass('sheet', titles[0][:40])}."
    )
