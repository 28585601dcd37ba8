"""Signals: WAV files, and text that is only a column of samples. Each is a function on a grid."""

from __future__ import annotations

import io
import math
import re
import warnings
from itertools import pairwise

import numpy as np
from scipy.io import wavfile

from sparsight.arrays import Floats
from sparsight.errors import FormatError
from sparsight.formats.numerals import is_number, numbers
from sparsight.formats.read_options import how_to_pass
from sparsight.formats.records import COMMENT_MARKS, FieldLine, uncommented
from sparsight.formats.sheets import is_absent, read_sheet
from sparsight.formats.source import Source, problem, quote

WAV_MAGIC = re.compile(rb"(?:RIFF|RIFX|RF64)....WAVE", re.DOTALL)
_LINES_JUDGED = 200
_MOST_TITLES = 5


def wav_samples(source: Source) -> Floats:
    """One channel, with whole-number samples scaled so that full scale is 1."""
    try:
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always")
            rate, stored = wavfile.read(io.BytesIO(source.data))
    except Exception as error:  # SciPy raises half a dozen kinds on a damaged header.
        raise FormatError(f"it cannot be read as WAV ({str(error)[:150]}).") from error
    if any("EOF" in str(remark.message) for remark in remarks):
        raise FormatError("it is a WAV file that is shorter than its header says; it may be cut short.")
    if len(stored) < 2:
        raise FormatError("it has fewer than two samples.")
    channels = stored.reshape(source.limits.check_entries(len(stored)), -1).T
    names, chosen = [str(at + 1) for at in range(len(channels))], source.choices.value_column
    if chosen not in names and (chosen is not None or (channels != channels[0]).any()):
        raise FormatError(
            f"its channels are numbered from 1 to {len(names)}. "
            f"Choose one, as in {how_to_pass('value_column', '1')}."
        )
    samples = channels[names.index(chosen or "1")].astype(np.float64)
    if stored.dtype.kind != "f":
        samples = samples / 2.0 ** (8 * stored.itemsize - 1) - (stored.dtype.kind == "u")
    source.value = f"channel {chosen or 1}, where full scale is 1"
    source.notes.append(f"At {rate:,} samples a second, frequency k is k times {rate / len(samples):.6g} Hz.")
    return samples


def is_signal(source: Source) -> bool:
    """Whether the text is one column of numbers, or just the numbers that fill the user's `shape`."""
    texts = [text for _, text in uncommented(source)]
    sample = [_bare(text) for text in texts[min(len(texts) // 2, _MOST_TITLES) :][:_LINES_JUDGED]]
    present = [text for text in sample if not is_absent(text)]
    if len(texts) > 1 and present and all(is_number(text) and " " not in text for text in present):
        # "1,5" is two cells, unless it is quoted, or has a lone header and would repeat its point.
        lone = not re.search(r"[,;\t]", _bare(texts[0])) and all(map(_is_sample, texts[1:2]))
        repeats = len({text.partition(",")[0] for text in present}) < len(present)
        if (lone and repeats) or texts[-1][0] == '"' or not any("," in text for text in present):
            return True
    shape = source.choices.axes
    if shape is None or not all(map(is_number, first := re.split(r"[\s,;]+", texts[0]) if texts else [""])):
        return False
    return len(first) * len(texts) == math.prod(shape)


def text_samples(source: Source) -> Floats:
    """The numbers row by row, with NaN where one is missing."""
    rows = [FieldLine(line, [_bare(text)]) for line, text in uncommented(source)]
    start = next((at for at, row in enumerate(rows[:_MOST_TITLES]) if _is_sample(row.fields[0])), None)
    wanted = math.prod(source.choices.axes or [0])
    if start is None or (len(rows) - start < wanted and "," in rows[-1].fields[0]):
        sheet = read_sheet(source)
        cells = zip(*(column.cells for column in sheet.columns), strict=True)
        rows = [FieldLine(line, list(row)) for line, row in zip(sheet.lines, cells, strict=True)]
        if len(rows) > 1 and len(sheet.columns) > 1 and not wanted:
            raise FormatError(f"a signal is one column, or needs {how_to_pass('shape', 'ROWS,COLUMNS')}.")
    else:
        for row in rows[: max(0, start - 1)]:
            source.note_title(row.line, row.fields[0])
        source.value = quote(rows[start - 1].fields[0]) if start else ""
        rows = rows[start:]
        _check_column(source, rows)
    placed = [(cell, row.line) for row in rows for cell in row.fields]
    samples = np.full(source.limits.check_entries(len(placed)), np.nan)
    known = [at for at, (cell, _) in enumerate(placed) if not is_absent(cell)]
    samples[known] = numbers([placed[at][0] for at in known], [placed[at][1] for at in known], "a sample")
    source.value = source.value or "the sample"
    return samples


def _bare(text: str) -> str:
    return text.rstrip(",; \t").strip('"')


def _is_sample(text: str) -> bool:
    return (is_number(text) and " " not in text) or is_absent(text)


def _check_column(source: Source, rows: list[FieldLine]) -> None:
    """A row's place is its point, so nothing may be passed over that could be a sample."""
    for row in rows:
        if re.fullmatch(r"0[01]+", row.fields[0]):
            raise problem(row.line, f"{quote(row.fields[0])} looks like a point, but has no value beside it")
    steps = [below.line - above.line for above, below in pairwise(rows)]
    if len(set(steps)) > 1:
        lines, usual = source.text.split("\n"), min(steps)
        for row, step in zip(rows, steps, strict=False):
            between = lines[row.line : row.line + step - 1]
            if sum(not text.lstrip().startswith(COMMENT_MARKS) for text in between) >= usual:
                raise problem(row.line + 1, "it is blank; remove it, or write NA if a sample is missing")
