// Charts of what changes while the page is open. They have the markup of the report's, and so its style.

import { el, svg } from "./dom.js";

const percent = (share) => `${(100 * share).toFixed(2)}%`;
const compact = (value) => value.toLocaleString("en", { notation: "compact", maximumFractionDigits: 2 });

/** From zero to the first round whole number that is not below `high`. */
function ticksTo(high) {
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

/** A line through pairs of numbers that start at zero, with a dot at its end. */
export function lineChart(description, xTitle, yTitle, points) {
  const across = ticksTo(Math.max(...points.map(([x]) => x)));
  const marks = (top) => {
    const places = points.map(([x, y]) => [x / across.at(-1), 1 - y / top]);
    const path = svg("path.line", { d: `M${places.map((place) => place.join(" ")).join("L")}` });
    const [x, y] = places.at(-1).map(percent);
    return [
      svg("svg", { viewBox: "0 0 1 1", preserveAspectRatio: "none" }, path),
      svg("circle.dot", { cx: x, cy: y, r: 4 }),
    ];
  };
  const labels = across.map((tick) => [tick / across.at(-1), compact(tick)]);
  return chart({ description, xTitle, yTitle, labels, high: Math.max(...points.map(([, y]) => y)), marks });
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
