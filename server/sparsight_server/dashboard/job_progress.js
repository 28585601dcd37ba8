// A job that has no final result: where it stands, in words, figures and charts.

import { lineChart } from "./charts.js";
import { card, count, counted, duration, el, rSquared, tiles } from "./dom.js";
import { elapsed } from "./job_words.js";

const MOST_SAMPLES = 400;

export function stateInWords(job) {
  const { activity, retry } = job.progress;
  const kept = job.kind === "fit" ? "Its rows are kept" : "Its answers are kept";
  const [word, headline, detail] = {
    queued: ["Queued", "Waiting for a worker.", "It starts when a worker has a free slot."],
    running: job.cancel_requested
      ? ["Stopping", "Saving the answers in flight."]
      : [
          "Running",
          `${activity[0].toUpperCase()}${activity.slice(1)}.`,
          retry ?? "You may close this page: the job goes on.",
        ],
    cancelled: ["Cancelled", "The job was stopped.", `${kept}, and it can be resumed.`],
    failed: ["Failed", `${job.error?.title}.`, `${job.error?.detail} ${kept}, and it can be resumed.`],
  }[job.state];
  return el(
    `div.verdict.${job.state}`,
    el("h2", el("span.badge", word), " ", headline),
    detail && el("p", detail),
  );
}

/** Nobody knows when the function will be found, but the budget bounds the time. */
function timeLeft({ progress: { seconds_to_budget: most, seconds_left: round } }) {
  const inRound = round === null ? "" : `${duration(round)} in this round`;
  if (most !== null) return ["Time left", `≤ ${duration(most)}`, `to spend the budget at this pace${inRound && `; ${inRound}`}`];
  return round === null ? ["Time left", "unknown", "not measured yet"] : ["Time left", duration(round), "in this round"];
}

export function figures(job) {
  const { terms, rounds, r2, failures } = job.progress;
  const spent = [`of at most ${count(job.budget)}, in ${counted(rounds, "round")}`];
  if (job.reused) spent.push(`${count(job.reused)} reused`);
  if (failures) spent.push(`${count(failures)} failed`);
  return tiles([
    ["R² so far", rSquared(r2) || "unknown", r2 === null ? "not measured yet" : "on answers that the fit had not seen"],
    ["Terms", count(terms), "found so far"],
    job.kind === "fit" ? ["Rows", count(job.queries), "to fit"] : ["Queries", count(job.queries), spent.join("; ")],
    ["Time", duration(elapsed(job)), job.started_at ? "since it started" : "not started"],
    ...(job.state === "running" && job.kind !== "fit" ? [timeLeft(job)] : []),
  ]);
}

/** What the page has seen of a run since it was opened. */
export class Watch {
  samples = [];

  add({ queries, progress: { terms, r2 } }) {
    this.start ??= performance.now();
    this.samples.push({ seconds: (performance.now() - this.start) / 1000, queries, terms, r2 });
    if (this.samples.length > MOST_SAMPLES) this.samples = this.samples.filter((_, at) => at % 2 === 0);
  }

  /** A chart is left out until its line has moved. */
  charts() {
    const chart = (title, description, x, y, xTitle, yTitle) => {
      const known = this.samples.filter((each) => each[y] !== null);
      const points = known.map((each) => [each[x], Math.max(0, each[y])]);
      const moved = points.some(([, value]) => value !== points[0][1]);
      return moved && card("section", title, lineChart(description, xTitle, yTitle, [{ points }]));
    };
    const drawn = [
      chart("R² so far", "R² as the queries grow", "queries", "r2", "queries", "R²"),
      chart("Terms found", "Terms found as the queries grow", "queries", "terms", "queries", "terms"),
      chart("Queries", "Queries over time", "seconds", "queries", "seconds watched", "queries"),
    ];
    return drawn.some(Boolean) && el("div.sections", drawn);
  }
}
