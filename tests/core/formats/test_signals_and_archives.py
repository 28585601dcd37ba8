"""Signals, `shape`, workbooks and zip archives."""

from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from scipy.io import wavfile

from sparsight import FormatError, load_oracle
from sparsight.formats import Limits
from sparsight.formats.reading import rows_from_bytes
from tests.core.formats.samples import read, saved, text, zipped

TONE = [0.5, 0.0, -0.5, 0.0] * 4
TABLE = [["genotype", "fitness"], ["00", 1.5], ["10", -2], ["01", 1300.25], ["11", 4]]
VALUES = [1.5, -2, 1300.25, 4]


def wav(samples):
    return saved(lambda file: wavfile.write(file, 8000, samples))


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


@pytest.mark.parametrize(
    ("name", "content", "options"),
    [
        ("a", wav((np.array(TONE) * 2**15).astype(np.int16)), {}),
        ("a", wav((np.array(TONE) * 128 + 128).astype(np.uint8)), {}),
        ("a", wav(np.column_stack([np.zeros(16), TONE]).astype(np.float32)), {"value_column": "2"}),
        ("a.csv", text([value] for value in TONE), {}),
        ("a.txt", "Run 7\nvolts\n" + text([value] for value in TONE), {}),
        ("a.csv", "volts\n" + text([value] for value in TONE).replace(".", ","), {}),
        ("a.csv", text([TONE], ","), {"shape": 16}),
        ("a.csv", "time,amplitude\n" + text(zip(np.arange(16) / 8, TONE, strict=True), ","), {}),
        ("a.csv", text(zip(np.round(np.arange(16) / 3, 2), TONE, strict=True), ","), {}),
        ("a.csv", "index,v\n" + text(enumerate(TONE), ","), {}),
        ("a.npy", saved(np.save, TONE), {"shape": [16]}),
        ("a.npz", saved(np.savez, np.reshape(TONE, (4, 4))), {"shape": "16"}),
    ],
    ids=lambda each: "" if isinstance(each, bytes) else None,
)
def test_a_signal_is_a_grid(name, content, options):
    spec = read(content, name, **options)
    assert (spec.shape, spec.values) == ([16], TONE)
    rows = rows_from_bytes(content if isinstance(content, bytes) else content.encode(), name, **options)
    assert (rows.shape, rows.points.ravel().tolist(), rows.values.tolist()) == ([16], list(range(16)), TONE)


def test_shape_for_any_file(tmp_path):
    assert read("1,2,3\n4,5,6\n", "a.csv", shape=(2, 3)).build()([[1, 0]]).tolist() == [4]
    assert read(text(TABLE, ","), "a.csv", shape=4).values == VALUES
    assert read(text(TABLE, ","), "a.csv", shape=(2, 2)).build()([[1, 0]]).tolist() == [-2]
    assert read("p cnf 2 1\n-1 2 0\n", "a.cnf", shape=4).values == [0, 1, 0, 0]
    np.save(tmp_path / "a.npy", np.arange(2.0**18))
    assert "--shape 262144" in load_oracle(tmp_path / "a.npy").notes[0]
    mapped = load_oracle(tmp_path / "a.npy", shape=(512, 512), limits=Limits(max_bytes=1000))
    assert mapped([[1, 3]]).tolist() == [515]


def test_a_lost_sample_is_not_passed_over():
    assert "uneven" in read("t,v\n0,1\n1,5\n2,3\n4,7\n5,2\n", "a.csv", value_column="v").notes[0]
    assert read("1\n2\nNA\n4\n", "a.csv", missing="zero").values == [1, 2, 0, 4]
    with pytest.raises(FormatError, match="line 3: it is blank"):
        read("1\n2\n\n4\n5\n", "a.csv")


def test_workbooks_and_zipped_tables():
    book = workbook(About=[["Made on Monday"]], Data=[["Trial"], [], *TABLE])
    archive = zipped({"d/a.csv": text(TABLE, ","), "__MACOSX/._a.csv": "x", "README.md": "x"})
    for content in (book, archive, zipped({"a.xlsx": book})):
        assert read(content, "upload").values == VALUES
    edges = read(workbook(Links=[["source", "target", "weight"], ["New York", "Oslo", 2.5]]), "a.xlsx")
    assert (edges.labels, edges.weights) == (["New York", "Oslo"], [2.5])


def test_several_sheets_or_files_are_asked_about():
    other = [TABLE[0], *([point, 0] for point, _ in TABLE[1:])]
    for content in (workbook(One=other, Two=TABLE), zipped({"One": text(other), "Two": text(TABLE)})):
        with pytest.raises(FormatError, match=r"'One', 'Two'.*--sheet One"):
            read(content, "upload")
        assert read(content, "upload", sheet="Two").values == VALUES


def far_cells():
    book = openpyxl.Workbook()
    for row in range(1, 100):
        book.active.cell(row, 16_384, 1)
    return saved(book.save)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: zipped({"a.csv": "0" * 200_000}), "unpacks to more than"),
        (lambda: zipped({"xl/workbook.xml": " " * 200_000}), "unpacks to more than"),
        (lambda: workbook(One=[["x" * 30_000, 1]] * 9), "unpacks to more than"),
        (far_cells, "unpacks to more than"),
        (lambda: zipped({"xl/workbook.xml": '<!DOCTYPE a [<!ENTITY b "c">]>'}), "defines entities"),
        (lambda: zipped({"a.zip": zipped({"a.csv": "1\n2\n"})}), "within another"),
        (lambda: zipped({"a.csv": text(TABLE)})[:-30], "not a whole"),
        (lambda: wav(np.zeros(2000, np.int16)), "2,000 entries; the limit is 1,000"),
        (lambda: wav(np.zeros(500, np.int16))[:-100], "cut short"),
        (lambda: wav(np.zeros(500, np.int16))[:30], "cannot be read as WAV"),
        (lambda: wav(np.eye(2, dtype=np.int16)), "channels.*--value-column 1"),
        (lambda: "1.5\n" * 1500, "1,500 entries; the limit is 1,000"),
    ],
)
def test_the_limits_hold(make, message):
    with pytest.raises(FormatError, match=message):
        read(make(), "upload", limits=Limits(max_bytes=100_000, max_entries=1000))


def dated(layout, step, start=datetime(2023, 12, 25, 9)):
    return [(f'"{start + at * step:{layout}}"', value + at) for at, value in enumerate(TONE)]


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    ("layout", "step"),
    [
        ("%Y-%m-%d", timedelta(days=1)),
        ("%Y-%m-%dT%H:%M:%SZ", timedelta(hours=5)),
        ("%Y/%m/%d %H:%M", timedelta(hours=5)),
        ("%Y-%m", timedelta(days=30.4)),
        ("%d.%m.%Y", timedelta(days=1)),
        ("%m/%d/%y", timedelta(days=1)),
        ("%m/%d/%Y %I:%M %p", timedelta(hours=5)),
        ("%b %d, %Y", timedelta(days=7)),
        ("%b-%y", timedelta(days=30.4)),
        ("%H:%M:%S.%f", timedelta(milliseconds=250)),
    ],
)
def test_dates_are_one_axis_in_the_order_of_the_calendar(layout, step, newest_first):
    samples = dated(layout, step)
    content = text([("when", "level"), *samples[:: -1 if newest_first else 1]], ",")
    spec = read(content, "a.csv")
    assert (spec.shape, spec.values, spec.notes) == ([16], [value for _, value in samples], [])
    assert spec.alphabets == [[date.strip('"') for date, _ in samples]]
    assert read(content, "a.csv", variable_columns="when").values == spec.values
    assert rows_from_bytes(content.encode(), "a.csv").shape == [16]


def test_a_lost_day_gets_a_note():
    samples = dated("%d/%m/%Y", timedelta(days=1))
    [note] = read(text([("day", "level"), *samples[:5], *samples[6:]], ","), "a.csv").notes
    assert "steps of 'day' are uneven" in note


def test_dates_out_of_order_need_the_year_first():
    def shuffled(layout):
        samples = dated(layout, timedelta(days=1), datetime(2024, 1, 1))[:12]
        return text([("when", "level"), *samples[1::2], *samples[::2]], ",")

    assert read(shuffled("%Y-%m-%d"), "a.csv").values == [TONE[at] + at for at in range(12)]
    with pytest.raises(FormatError, match=r"'02/01/2024', are not in order.*year first"):
        read(shuffled("%d/%m/%Y"), "a.csv")


def test_dates_that_cannot_be_read_are_not_split_into_letters():
    samples = [(f"Q{quarter} {year}", year + quarter / 4) for year in (2021, 2022) for quarter in range(1, 5)]
    spec = read(text([("Date", "level"), *samples], ","), "a.csv")
    assert spec.shape == [8] and "taken in alphabetical order" in spec.notes[0]


@pytest.mark.parametrize("times", [range(1900, 1916), [f"2024-01-{day:02}" for day in range(1, 17)]])
def test_row_numbers_give_way_to_times(times):
    spec = read(
        text([("rownames", "time", "value"), *zip(range(1, 17), times, TONE, strict=True)], ","), "a.csv"
    )
    assert (spec.labels, spec.values) == (["time"], TONE)


def test_rounded_measurements_do_not_take_the_place_of_dates():
    warmth, rain = np.random.default_rng(0).normal(20, 5, (2, 400)).round().astype(int)
    days = [f"{datetime(2023, 1, 1) + timedelta(days=at):%m/%d/%Y}" for at in range(400)]
    content = text([("Date", "warmth", "rain"), *zip(days, warmth, rain, strict=True)], ",")
    with pytest.raises(FormatError, match=r"'warmth' has .* like a measurement.*--variable-columns Date\)"):
        rows_from_bytes(content.encode(), "a.csv")
    assert read(content, "a.csv", variable_columns="Date", value_column="rain").values == rain.tolist()
    planned = text([("Date", "dose", "rain"), *zip(days, [*range(20)] * 20, rain, strict=True)], ",")
    assert rows_from_bytes(planned.encode(), "a.csv").labels == ["dose"]


@pytest.mark.parametrize("row", ["{1}", "{0},{1}"])
def test_a_signal_with_a_gap_is_not_pointed_to_fit_which_would_refuse_it(row):
    content = "".join(row.format(at, "NA" if at == 50 else at % 7 + 0.5) + "\n" for at in range(100))
    with pytest.raises(FormatError, match=r"missing at 1 of the 100 .*--missing median") as refusal:
        read(content, "a.csv")
    assert "sparsight fit" not in str(refusal.value)


def test_a_constant_column_before_the_dates_is_not_the_axis():
    samples = dated("%Y-%m-%d", timedelta(days=1))
    spec = read(text([("station", "Date", "level"), *(("Oslo", *each) for each in samples)], ","), "a.csv")
    assert (spec.labels, spec.values) == (["Date"], [value for _, value in samples])
