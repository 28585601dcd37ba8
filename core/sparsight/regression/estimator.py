"""The fit: ridge regression with a penalty for each term, in turn with learning those penalties."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sparsight.arrays import Array, Floats
from sparsight.domain import Cube
from sparsight.regression import search
from sparsight.regression.design import Design, Matrix
from sparsight.regression.prior import Prior, context
from sparsight.regression.terms import Letters, Terms
from sparsight.spectrum import Spectrum, make_spectrum

import os

P = dict(pool=12, sweeps=14, exc=1.0, floor=0.3, damp=0.5, cg=12, drop=0.01, v=0)


class Estimator:
    def __init__(self, letters: Letters, report: Callable[[], None] = lambda: None) -> None:
        self.letters = letters
        self.terms = letters.constant().joined(letters.singles())
        self.values = np.zeros(len(self.terms), dtype=letters.domain.value_type)
        self.energy = np.zeros(len(self.terms))
        self.prior = Prior(1 if isinstance(letters.domain, Cube) else 2)
        self.report = report

    def fit(self, design: Design, watch=None) -> Spectrum:
        m = len(design)
        mean = design.values.mean()
        scale = np.abs(design.values - mean).max() or 1.0
        y = (design.values - mean) / scale
        residual = y - design.matrix(self.terms).combine(self.values)
        free = float(m)
        pool = int(min(max(P["pool"] * m, 2000), 40000, design.affordable(2e8)))
        most = int(min(design.affordable(4e7), pool))
        shrink = np.zeros(len(self.terms))
        for sweep in range(P["sweeps"]):
            unit = max(np.vdot(residual, residual).real, 1e-30)
            tau = unit / free**2
            if sweep and (sweep < 6 or sweep % 2 == 0) and sweep < P["sweeps"] - 2:
                e = self.energy / tau
                keep = self.terms[(e > 2) | (self.terms.degrees <= 1)]
                new = [search.relatives(self.terms, e, pool)]
                if sweep % 3 == 2:
                    new.append(
                        search.outliers(
                            design,
                            self.terms,
                            e,
                            residual,
                            unit,
                            int(min(design.affordable(1e9), 1e6, 200 * m)),
                        )
                    )
                terms = keep.joined(*new)
                at = self.terms.find(terms.keys)
                self.values, self.energy, shrink = (
                    np.append(a, 0)[at] for a in (self.values, self.energy, shrink)
                )
                self.terms = terms
            z = self.values + design.correlate(self.terms, residual) / free
            power = np.abs(z) ** 2 / tau
            power[0] = 0
            if sweep == 0:
                self.energy = np.maximum(power - 1, 0.1) * tau
            post = self.prior.update(context(self.terms, self.energy / tau), power)
            self.energy = post.energy * tau
            self.energy[0] = 0
            h = post.shrinkage.copy()
            h[0] = 1
            gain = h**2 * power
            gain[0] = np.inf
            order = np.argsort(-gain)[:most]
            tail = np.cumsum(gain[order][::-1])[::-1]
            active = np.sort(order[tail > 0.002 * m])
            h = h[active]
            excess = max(0.0, (post.slope - post.shrinkage)[active].sum()) * P["exc"]
            target = max(m - h.sum() - excess, 0.02 * m)
            used = free ** P["damp"] * target ** (1 - P["damp"])
            penalty = used * (1 / h - 1)
            start = self.values[active]
            solved, residual = ridge(design.matrix(self.terms[active]), y, penalty, start, P["cg"])
            self.values = np.zeros_like(self.values)
            self.values[active] = solved
            linear = _free(penalty, m)
            free = max(linear - excess * linear / max(linear, m - h.sum()), P["floor"] * linear)
            if watch:
                watch(
                    self._spectrum(mean, scale, tau * m),
                    f"{sweep} pool {len(self.terms)} act {len(active)} lin {linear:.0f} exc {excess:.0f} free {free:.0f} est {1 - tau * m / y.var():.4f} {np.round(self.prior._weights, 2)}",
                )
        return self._spectrum(mean, scale, tau * m)

    def _spectrum(self, mean, scale, error):
        values = self.values * scale
        values[0] += mean
        power = np.abs(self.values) ** 2
        power[0] = np.inf
        order = np.argsort(power)
        keep = order[np.cumsum(power[order]) > P["drop"] * error]
        return make_spectrum(self.letters.domain, self.terms[keep].locations(), values[keep])


def _free(penalty: Floats, points: int) -> float:
    low, high = 0.0, float(points)
    for _ in range(20):
        middle = (low + high) / 2
        low, high = (middle, high) if middle + np.sum(middle / (middle + penalty)) < points else (low, middle)
    return high


def ridge(matrix: Matrix, target: Array, penalty: Floats, start: Array, steps: int) -> tuple[Array, Array]:
    values = start.copy()
    residual = target - matrix.combine(values)
    direction, before = np.zeros_like(values), 1.0
    for _ in range(steps):
        gradient = matrix.correlate(residual) - penalty * values
        scaled = gradient / (len(target) + penalty)
        size = np.vdot(gradient, scaled).real
        if size <= 1e-5 * np.vdot(residual, residual).real:
            break
        direction, before = scaled + size / before * direction, size
        moved = matrix.combine(direction)
        length = size / (np.vdot(moved, moved).real + penalty @ np.abs(direction) ** 2)
        values += length * direction
        residual -= length * moved
    return values, residual
