// Several jobs side by side: what each cost, how well it fits, and where they agree.

import { jobPath, json } from "./api.js";
import { lineChart } from "./charts.js";
import { card, count, duration, el, heading, number, percent, problem, rSquared, table } from "./dom.js";
import { MOST_COMPARED } from "./job_list.js";
import { badge, elapsed, jobTitle, namedLink, shortId, tagLinks } from "./job_words.js";
import { isEstimate, variableName } from "./result_words.js";

const TERMS_FETCHED = 1000;
const LEADING = 10;
const MOST_NAMED = 8;
const Z_95 = 1.96;

export async function compareView({ name, signal }) {
  const ids = [...new Set(name.split(","))];
  if (ids.length > MOST_COMPARED) throw new Error(`At most ${MOST_COMPARED} jobs can be compared.`);
  const jobs = await Promise.all(ids.map((id) => json(jobPath(id), { signal })));
  const content = el("div.sections.compared", el("p.empty", "Reading the results…"));
  Promise.all(jobs.map((job) => withResult(job, signal))).then((sides) =>
    content.replaceChildren(...sections(sides).filter(Boolean)),
  );
  return [heading("Comparison", "A job that has not finished is shown with its best result so far."), content];
}

/** A job whose result cannot be read still has its column. */
async function withResult(job, signal) {
  if (job.state !== "succeeded" && !job.interim) return { job };
  const read = (route, params) =>
    json(`${jobPath(job.id)}/${route}`, { params: { interim: true, ...params }, signal });
  const side = { job };
  try {
    side.summary = await read("summary");
    side.explanation = await read("explanation", { top: TERMS_FETCHED });
  } catch (error) {
    side.failure = `${jobTitle(job)} ${shortId(job)}: ${error.message}`;
  }
  return side;
}

function sections(sides) {
  const read = sides.filter((side) => side.explanation);
  const inputs = ({ summary: { n, shape, labels, alphabets } }) => JSON.stringify([n, shape, labels, alphabets]);
  const alike = read.length > 1 && new Set(read.map(inputs)).size === 1;
  const apart = "The results have different variables, so their terms are not compared.";
  const runs = sideBySide("Runs", read.length > 1 && !alike && apart, "", sides, figures(sides));
  for (const { failure } of sides) if (failure) runs.append(problem(failure));
  return [runs, curves(sides), ...(alike ? [shapley(read), terms(read), importance(read)] : [])];
}

/** `rows` are pairs of a name and a function that gives one side's cell. Those without any are left out. */
function sideBySide(title, note, corner, sides, rows) {
  const filled = rows.map(([name, cell]) => [name, ...sides.map(cell)]).filter((row) => row.slice(1).some(Boolean));
  const header = [corner, ...sides.map(({ job }) => namedLink(job))];
  return filled.length && card("section.wide", title, note && el("p.note", note), table(title, header, filled));
}

function figures(sides) {
  const options = new Set(sides.flatMap(({ job }) => Object.keys(job.method)).filter((key) => key !== "name"));
  const check = (show) => (side) => side.summary && show(side.summary.validation);
  const plain = (value) => (typeof value === "object" ? JSON.stringify(value) : String(value));
  return [
    ["State", ({ job }) => badge(job)],
    ["Oracle or file", ({ job }) => job.oracle],
    ["Tags", ({ job }) => job.tags.length > 0 && tagLinks(job)],
    ["Method", ({ job }) => job.method.name],
    ...[...options].map((key) => [el("code", key), ({ job }) => key in job.method && plain(job.method[key])]),
    ["Seed", ({ job }) => String(job.seed)],
    ["Budget", ({ job }) => job.kind !== "fit" && count(job.budget)],
    ["Queries or rows", ({ job }) => count(job.queries)],
    ["Reused answers", ({ job }) => job.reused > 0 && count(job.reused)],
    ["Failed points", ({ job }) => job.failures > 0 && count(job.failures)],
    ["Rounds", ({ job }) => job.kind !== "fit" && count(job.progress.rounds)],
    ["Time", ({ job }) => job.started_at && duration(elapsed(job))],
    ["Edges or clauses", ({ explanation: e }) => e?.gate_count > 0 && count(e.gate_count)],
    ["Terms", ({ explanation: e }) => e && (e.complete ? count(e.term_count) : "too many to list")],
    ["R²", check(({ r2 }) => rSquared(r2))],
    ["Its 95% interval", check(({ r2_interval: ends }) => ends?.map(rSquared).join(" to "))],
    ["Largest error", check(({ max_error: error }) => error !== null && number(error, 2))],
  ];
}

function curves(sides) {
  const lines = sides
    .filter(({ summary }) => summary?.validation.r2 != null && !isEstimate(summary))
    .map(({ job, summary }) => ({
      name: `${jobTitle(job)} ${shortId(job)}`,
      points: [...summary.curve, { queries: summary.queries, r2: summary.validation.r2 }].map((each) => [
        each.queries,
        Math.max(0, each.r2),
      ]),
    }));
  if (!lines.some((line) => line.points.length > 1)) return null;
  return card("section.wide", "Learning curves", lineChart("R² as the queries grew", "queries", "R²", lines));
}

/** The keys that lead in any of these rankings, in the order of their best rank. */
function leading(rankings) {
  const byRank = Array.from({ length: LEADING }, (_, rank) => rankings.map((keys) => keys[rank]));
  return [...new Set(byRank.flat().filter((key) => key !== undefined))];
}

const chip = (text) => [el("bdi.chip", text), " "];

function terms(read) {
  const sides = read.filter(({ summary }) => !isEstimate(summary));
  // A frequency over letters means nothing to a reader.
  if (sides.length < 2 || (read[0].summary.shape && read[0].summary.alphabets)) return null;
  const key = (term) => String(term.frequency ?? term.variables);
  const found = new Map(sides.map((side) => [side, new Map(side.explanation.terms.map((t) => [key(t), t]))]));
  const row = (place) => {
    const { frequency, variables } = sides.map((side) => found.get(side).get(place)).find(Boolean);
    const names = frequency ?? variables.map((at) => variableName(read[0].summary, at));
    const more = names.length > MOST_NAMED && el("span.note", `and ${count(names.length - MOST_NAMED)} more`);
    const cell = (side) => {
      const { complete, term_count: total } = side.explanation;
      const term = found.get(side).get(place);
      if (term) return number(term.value);
      return el("span.note", complete && total <= TERMS_FETCHED ? "absent" : "smaller or absent");
    };
    return [variables.length ? [names.slice(0, MOST_NAMED).map((name) => chip(String(name))), more] : "constant", cell];
  };
  const rows = leading([...found.values()].map((each) => [...each.keys()])).map(row);
  return sideBySide("Largest terms", `Those among the ${LEADING} largest of any job.`, "Term", sides, rows);
}

/** A row for each variable that leads in `size(side, variable)` on any side. */
function byVariable(sides, size, cell) {
  const ranking = (side) =>
    side.explanation.variables
      .filter((each) => size(each) > 0)
      .sort((a, b) => size(b) - size(a))
      .map((each) => each.variable);
  return leading(sides.map(ranking)).map((at) => [
    chip(variableName(sides[0].summary, at)),
    (side) => cell(side.explanation.variables.find((each) => each.variable === at), side.summary, at),
  ]);
}

function importance(read) {
  const sides = read.filter(({ summary }) => !isEstimate(summary));
  if (sides.length < 2 || sides[0].explanation.variable_count < 2) return null;
  const share = (variable) => variable?.sobol_total ?? 0;
  const rows = byVariable(sides, share, (variable) => percent(share(variable)));
  const note = "The total Sobol index: the share of the variance that each variable has a part in.";
  return sideBySide("Variable importance", note, "Variable", sides, rows);
}

function shapley(sides) {
  if (!sides.some(({ summary }) => summary.shapley)) return null;
  const cell = (variable, summary, at) => [
    number(variable?.shapley ?? 0),
    isEstimate(summary) && el("span.note", ` ± ${number(Z_95 * summary.shapley.standard_errors[at], 2)}`),
  ];
  const rows = byVariable(sides, (variable) => Math.abs(variable.shapley), cell);
  const note = "An estimate has its 95% interval. The others are those of the learned function.";
  return sideBySide("Shapley values", note, "Variable", sides, rows);
}
