"""Axes and marks. Places are percentages, so a chart fits any width and its text keeps its size."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Self

from sparsight.report.markup import Html, tag
from sparsight.report.wording import number


def _tick_label(value: float) -> str:
    for unit, suffix in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")):
        if unit <= abs(value) < 1000 * unit:
            return number(value / unit) + suffix
    return number(value, 3)


@dataclass(frozen=True)
class Axis:
    title: str
    low: float
    high: float
    ticks: Sequence[float]
    logarithmic: bool = False
    label: Callable[[float], str] = _tick_label

    @classmethod
    def linear(cls, title: str, low: float, high: float, *, whole: bool = False) -> Self:
        """With up to six round ticks, which are `whole` numbers if asked.

        >>> Axis.linear("queries", 0, 870).ticks
        [0, 200, 400, 600, 800]
        """
        high = high if high - low > 1e-300 else low + 1
        least = max(high / 5 - low / 5, 1 if whole else 0)
        power = 10 ** math.floor(math.log10(least))
        step = next(power * factor for factor in (1, 2, 5, 10, 20) if power * factor >= least)
        steps = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
        return cls(title, low, high, [at * step for at in steps])

    @classmethod
    def from_zero(cls, title: str, high: float, *, whole: bool = False) -> Self:
        """Up to the first tick that is not below `high`."""
        ticks = [*cls.linear(title, 0, high, whole=whole).ticks]
        ticks += [ticks[-1] + ticks[1]] if ticks[-1] < high * (1 - 1e-9) else []
        return cls(title, 0, ticks[-1], ticks)

    @classmethod
    def log(cls, title: str, low: float, high: float) -> Self:
        """With ticks at powers of ten. It reaches down to one, and covers at least a factor of ten."""
        first = max(math.floor(math.log10(low)), -320)
        last = max(math.floor(math.log10(high)), first + 1)
        ticks = [10.0**power for power in range(first, last + 1, (last - first) // 5 + 1)]
        return cls(title, 10.0**first, max(high, 10.0**last), ticks, logarithmic=True)

    def place(self, value: float) -> float:
        """From 0 at the low end to 100 at the high end."""
        scale = math.log10 if self.logarithmic else float
        inside = min(max(value, self.low), self.high)
        return 100 * ((scale(inside) - scale(self.low)) / (scale(self.high) - scale(self.low)))


@dataclass(frozen=True)
class Plot:
    """Makes marks from data, and then the figure that holds them."""

    x: Axis
    y: Axis

    def line(self, points: Iterable[tuple[float, float]], kind: str = "line") -> Html:
        return shape(kind, "M" + "L".join(self._pair(x, y) for x, y in points))

    def stems(self, points: Iterable[tuple[float, float]]) -> Html:
        return shape("stems", "".join(f"M{self._pair(x, y)}V100" for x, y in points))

    def dot(self, x: float, y: float, hint: str, *, kind: str = "dot", radius: float = 3.5) -> Html:
        place = {"cx": share_of_sheet(self.x.place(x)), "cy": share_of_sheet(100 - self.y.place(y))}
        return tag(f"circle.{kind}", tag("title", hint), attributes={**place, "r": radius})

    def column(self, x: float, width: float, y: float, hint: str) -> Html:
        """A bar that is centred on `x`, and never too low to see."""
        left, right = self.x.place(x - 0.4 * width), self.x.place(x + 0.4 * width)
        height = max(self.y.place(y), 0.6)
        box = {"x": left, "y": 100 - height, "width": right - left, "height": height}
        return tag(
            "rect.column", tag("title", hint), attributes={k: share_of_sheet(v) for k, v in box.items()}
        )

    def figure(self, description: str, *marks: str | None, kind: str = "chart") -> Html:
        """`description` stands for the picture in a screen reader."""
        frame = []
        for tick in self.y.ticks:
            at = share_of_sheet(100 - self.y.place(tick))
            frame.append(tag("line.grid", attributes={"x2": "100%", "y1": at, "y2": at}))
            frame.append(tag("text.left", self.y.label(tick), attributes={"x": -8, "y": at, "dy": 4}))
        for tick in self.x.ticks:
            place: dict[str, str | float] = {"x": share_of_sheet(self.x.place(tick)), "y": "100%", "dy": 18}
            frame.append(tag("text.centre", self.x.label(tick), attributes=place))
        frame.append(tag("line.base", attributes={"x2": "100%", "y1": "100%", "y2": "100%"}))
        frame.append(tag("text.centre", self.x.title, attributes={"x": "50%", "y": "100%", "dy": 36}))
        frame.append(tag("text", self.y.title, attributes={"x": -48, "y": -14}))
        picture = tag("svg", *frame, *marks, attributes={"role": "img", "aria-label": description})
        return tag(f"div.{kind}", picture)

    def _pair(self, x: float, y: float) -> str:
        return f"{self.x.place(x):.2f} {100 - self.y.place(y):.1f}"


def shape(kind: str, path: str, *, width: int = 100, height: int = 100) -> Html:
    """A path on a sheet of this size, stretched over the plot."""
    sheet = {"viewBox": f"0 0 {width} {height}", "preserveAspectRatio": "none"}
    return tag("svg.sheet", tag(f"path.{kind}", attributes={"d": path}), attributes=sheet)


def bar(share: float, inner: float | None = None) -> Html:
    """A bar for a table's cell, with a darker part if `inner` is given. Both are shares of the cell."""
    parts = {"column": share} if inner is None else {"column.faint": share, "column": inner}
    boxes = (
        tag(f"rect.{kind}", attributes={"width": share_of_sheet(100 * length), "height": "100%", "rx": 2})
        for kind, length in parts.items()
    )
    return tag("svg.bar", *boxes, attributes={"aria-hidden": "true"})


def legend(entries: dict[str, str], remark: str | None = None) -> Html:
    """What each kind of mark means."""
    keys = (tag("span", tag(f"span.key.{kind}"), meaning) for kind, meaning in entries.items())
    return tag("p.legend", *keys, remark and tag("span", remark))


def share_of_sheet(value: float) -> str:
    return f"{value:.2f}%"
