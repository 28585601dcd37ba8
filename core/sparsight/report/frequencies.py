"""Where the terms of a Fourier spectrum lie: a stem plot for one axis, and an image for more."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sparsight.arrays import Floats, Ints
from sparsight.report.charts import Axis, Plot, legend, shape
from sparsight.report.markup import Html, section
from sparsight.report.wording import listing, number, variable_name
from sparsight.spectrum.spectra import FourierSpectrum, Spectrum

_COLUMNS = 600
_CELLS = 64
_SHADES = 5
_LARGEST_ALPHABET = 32
"""Many axes this short are a sequence of symbols, of which an image of two says nothing."""
_MARKED = 150
"""Up to this many terms each get a mark of their own."""


def frequencies(spectrum: Spectrum) -> Html | None:
    if not isinstance(spectrum, FourierSpectrum) or not len(spectrum):
        return None
    sizes = np.abs(spectrum.values).clip(1e-290, 1e300)
    long_axes = [axis for axis, size in enumerate(spectrum.shape) if size > 1] or [0]
    if len(long_axes) == 1:
        return _stem_plot(spectrum, sizes, long_axes[0])
    rows, columns = sorted(sorted(long_axes, key=lambda axis: -spectrum.shape[axis])[:2])
    if len(long_axes) > 3 and min(spectrum.shape[rows], spectrum.shape[columns]) <= _LARGEST_ALPHABET:
        return None
    return _image(spectrum, sizes, rows, columns)


def _stem_plot(spectrum: FourierSpectrum, sizes: Floats, axis: int) -> Html:
    plot = Plot(_axis(spectrum, axis, "frequency"), Axis.from_zero("magnitude", float(sizes[0])))
    places = spectrum.locations[:, axis]
    note = "The magnitude of each term at its frequency."
    kept = np.arange(len(sizes))
    if len(sizes) > _MARKED:
        kept = _largest_in_each(_cells(places, spectrum.shape[axis], _COLUMNS))
        note += " Where terms are too close to tell apart, the largest is shown."
    stems = plot.stems(zip(places[kept].tolist(), sizes[kept].tolist(), strict=True))
    dots = [
        plot.dot(int(places[at]), sizes[at], _hint(spectrum, sizes, at))
        for at in range(len(sizes) if len(sizes) <= _MARKED else 10)
    ]
    figure = plot.figure(f"Stem plot. The largest term is at {_hint(spectrum, sizes, 0)}.", stems, *dots)
    return section("Spectrum", note, figure, wide=True)


def _image(spectrum: FourierSpectrum, sizes: Floats, rows: int, columns: int) -> Html:
    x, y = (
        _axis(spectrum, axis, f"frequency on {variable_name(spectrum.domain, axis)}")
        for axis in (columns, rows)
    )
    plot, places, shares = Plot(x, y), spectrum.locations[:, [columns, rows]], sizes / sizes[0]
    key = None
    if len(sizes) <= _MARKED:
        note = "Each term at its frequency. The area of a dot grows with its magnitude."
        marks = [
            plot.dot(across, up, _hint(spectrum, sizes, at), kind="spot", radius=2 + 7 * shares[at] ** 0.5)
            for at, (across, up) in enumerate(places.tolist())
        ]
    else:
        note = "The magnitude of the largest term in each cell of frequencies."
        marks = _shaded_cells(places, shares, (spectrum.shape[columns], spectrum.shape[rows]))
        bounds = [number(sizes[0] / 2 ** (shade + 1), 2) for shade in range(_SHADES - 1)]
        key = legend(
            {f"shade{shade}": f"over {bound}" for shade, bound in enumerate(bounds)}
            | {f"shade{_SHADES - 1}": "smaller"}
        )
    if len(spectrum.shape) > 2:
        note += f" These are the two longest of {len(spectrum.shape):,} axes."
    description = f"Image of the spectrum. The largest term is at {_hint(spectrum, sizes, 0)}."
    return section("Spectrum", note, plot.figure(description, *marks, kind="chart.tall"), key, wide=True)


def _shaded_cells(places: Ints, shares: Floats, lengths: tuple[int, int]) -> list[Html]:
    """One path for each shade. A shade lighter is half as large."""
    width, height = min(lengths[0], 2 * _CELLS), min(lengths[1], _CELLS)
    across, up = _cells(places[:, 0], lengths[0], width), _cells(places[:, 1], lengths[1], height)
    kept = _largest_in_each(across * height + up)
    shades = np.floor(-np.log2(shares[kept].clip(2.0**-_SHADES))).clip(0, _SHADES - 1)
    paths = []
    for shade in range(_SHADES):
        chosen = kept[shades == shade]
        corners = zip(across[chosen].tolist(), (height - 1 - up[chosen]).tolist(), strict=True)
        path = "".join(f"M{left} {top}h1v1h-1" for left, top in corners)
        paths.append(shape(f"cells.shade{shade}", path, width=width, height=height))
    return paths


def _axis(spectrum: FourierSpectrum, axis: int, title: str) -> Axis:
    drawn = Axis.linear(title, -0.5, spectrum.shape[axis] - 0.5, whole=True)
    return replace(drawn, ticks=[tick for tick in drawn.ticks if tick >= 0])


def _cells(places: Ints, length: int, count: int) -> Ints:
    return ((places + 0.5) / length * count).astype(np.int64).clip(0, count - 1)


def _largest_in_each(cells: Ints) -> Ints:
    """Terms come largest first, so that is the first."""
    return np.unique(cells, return_index=True)[1]


def _hint(spectrum: FourierSpectrum, sizes: Floats, at: int) -> str:
    frequency = listing([str(k) for k in spectrum.locations[at].tolist()])
    return f"frequency {frequency}, magnitude {number(sizes[at])}"
