// Charts of what changes while the page is open. They have the markup of the report's, and so its style.

import { el, svg } from "./dom.js";

const percent = (share) => `${(100 * share).toFixed(2)}%`;
const compact = (value) => value.toLocaleString("en", { notation: "compact", maximumFractionDigits: 2 });

/** From zero to the first round whole number that is not below `high`. A share has quarters. */
function ticksTo(high) {
  if (high > 0 && high < 1) return [0, 0.25, 0.5, 0.75, 1];
  const least = Math.max(1, high / 4);
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * [1, 2, 5, 10].find((factor) => power * factor >= least);
  return Array.from({ length: Math.max(1, Math.ceil(high / step)) + 1 }, (_, at) => at * step);
}

/** `labels` are pairs of a share of the width and a text. `marks(top)` draws on a scale from 0 to `top`. */
function chart({ description, xTitle, yTitle, labels, high, marks }) {
  const ticks = ticksTo(high);
  const top = ticks.at(-1);
  const level = (tick) => {
    const y = percent(1 - tick / top);
    const line = svg(tick ? "line.grid" : "line.base", { x2: "100%", y1: y, y2: y });
    return [line, svg("text.left", { x: -8, y, dy: 4 }, compact(tick))];
  };
  const below = (share, text, dy, kind = "text.centre") =>
    svg(kind, { x: percent(share), y: "100%", dy }, text);
  return el(
    "div.chart",
    svg(
      "svg",
      { role: "img", "aria-label": description },
      ticks.map(level),
      labels.map(([share, text, kind]) => below(share, text, 18, kind)),
      below(0.5, xTitle, 36),
      svg("text", { x: -48, y: -14 }, yTitle),
      marks(top),
    ),
  );
}

/** Lines `{points, name}` through pairs of numbers that start at zero, each with a dot at its end. */
export function lineChart(description, xTitle, yTitle, lines) {
  const all = lines.flatMap((line) => line.points);
  const across = ticksTo(Math.max(...all.map(([x]) => x)));
  const marks = (top) =>
    lines.map(({ points, name }, at) => {
      const places = points.map(([x, y]) => [x / across.at(-1), 1 - y / top]);
      const path = svg("path.line", { d: `M${places.map((place) => place.join(" ")).join("L")}` });
      const [x, y] = places.at(-1).map(percent);
      return svg(
        `g.series${at}`,
        name && svg("title", name),
        svg("svg", { viewBox: "0 0 1 1", preserveAspectRatio: "none" }, path),
        svg("circle.dot", { cx: x, cy: y, r: 4 }),
      );
    });
  const labels = across.map((tick) => [tick / across.at(-1), compact(tick)]);
  const keys = lines.map(({ name }, at) => name && el(`span.series${at}`, el("span.key"), name));
  const high = Math.max(...all.map(([, y]) => y));
  return [
    chart({ description, xTitle, yTitle, labels, high, marks }),
    keys.some(Boolean) && el("p.legend", keys),
  ];
}

/** Bars `{at, value, hint}` in `slots` equal places, with a label at each end. */
export function columnChart(description, xTitle, yTitle, { bars, slots, first, last }) {
  const column =
    (top) =>
    ({ at, value, hint }) => {
      const height = Math.max(value / top, 0.006);
      const box = {
        x: percent((at + 0.1) / slots),
        width: percent(0.8 / slots),
        y: percent(1 - height),
        height: percent(height),
      };
      return svg("rect.column", box, svg("title", hint));
    };
  const labels = [
    [0, first, "text"],
    [1, last, "text.left"],
  ];
  const high = Math.max(...bars.map((bar) => bar.value));
  return chart({ description, xTitle, yTitle, labels, high, marks: (top) => bars.map(column(top)) });
}
