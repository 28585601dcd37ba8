// One oracle: what it is, the form that starts a job on it, and who has queried it when.

import { download, json, keepFresh, openapi, oraclePath, request } from "./api.js";
import { columnChart } from "./charts.js";
import {
  button,
  card,
  count,
  counted,
  duration,
  el,
  form,
  heading,
  moment,
  problem,
  table,
  update,
} from "./dom.js";
import { jobFields, labelled, schemaFields } from "./fields.js";
import { jobList } from "./job_list.js";
import { isRemote, jobLink, jobTitle, shortId } from "./job_words.js";
import { domainText } from "./lists.js";

const FEWEST_PERIODS = 24;
const MOST_CALLERS = 10;
const MOST_DONORS = 30;

export async function oracleView({ name, signal, caller }) {
  const path = oraclePath(name);
  const admin = caller.role === "admin";
  const [api, oracle] = await Promise.all([openapi(), json(path, { signal })]);
  const [usage, [start, jobs]] = await Promise.all([
    usageCard(api, oracle, signal, { admin }),
    caller.role === "query" ? [] : jobCards(api, name, signal, oracle.n ? "n" : "shape"),
  ]);
  const alert = problem();
  const remove = async () => {
    if (!confirm(`Delete the oracle ${name} and its query log? Its unfinished jobs will fail.`)) return;
    await request(path, { method: "DELETE" });
    location.hash = "#/";
  };
  const note = `An oracle of kind ${oracle.kind}, ${domainText(oracle)}. Added ${moment(oracle.created_at)}.`;
  return [
    heading(name, note, admin && button("button.danger", "Delete oracle", alert, remove)),
    alert,
    oracle.notes.map((text) => el("p.note", `Note: ${text}`)),
    el("div.sections", start, usage, jobs),
  ];
}

export async function remoteView({ name, signal }) {
  const cards = await jobCards(await openapi(), name, signal);
  return [heading(name, "An oracle on another server."), el("div.sections", cards)];
}

/** The card that starts a job, and that of the jobs so far. */
async function jobCards(api, oracle, signal, domain) {
  const [earlier, jobs] = await Promise.all([
    json("v1/jobs", { params: { oracle, limit: MOST_DONORS }, signal }),
    jobList(signal, { oracle }),
  ]);
  return [startCard(api, oracle, domain, reuseFields(earlier.items)), jobs];
}

function startCard(api, oracle, domain, reuse) {
  const fields = jobFields(api, "JobRequest", { domain });
  const { properties } = api.components.schemas.RemoteOptions;
  const remote = isRemote(oracle) ? schemaFields(api, properties, { prefix: "remote." }) : null;
  const access =
    remote && el("details", el("summary", "How to query the URL"), el("div.form-grid", remote.nodes));
  const start = async () => {
    const body = { oracle, ...fields.values(), reuse: reuse.values(), remote: remote?.values() };
    const job = await json("v1/jobs", { method: "POST", body });
    location.hash = jobLink(job.id);
  };
  const note = el("p.note", "The defaults need no tuning. The budget is the most queries to spend.");
  return card("section", "Start a job", note, form("Start", start, fields.nodes, reuse.node, access));
}

function reuseFields(earlier) {
  const donors = earlier.filter((job) => job.kind !== "fit" && job.queries > 0);
  const boxes = donors.map((job) => el("input", { type: "checkbox", name: "reuse", value: job.id }));
  const field = (job, at) =>
    labelled("div.wide.tick", `${jobTitle(job)} ${shortId(job)}: ${counted(job.queries, "answer")}`, boxes[at]);
  const node = el(
    "details",
    { hidden: !donors.length },
    el("summary", "Reuse the answers of earlier jobs"),
    el("p.note", "They are not bought again, and they count in the budget."),
    el("div.form-grid", donors.map(field)),
  );
  return { node, values: () => boxes.filter((box) => box.checked).map((box) => box.value) };
}

async function usageCard(api, { name, quota }, signal, { admin }) {
  const content = el("div");
  const alert = problem();
  const refresh = async () =>
    update(content, usageParts(await json(`${oraclePath(name)}/usage`, { signal })));
  await refresh();
  keepFresh(signal, alert, refresh);
  const failure = problem();
  const save = button("button", "Download the log", failure, () =>
    download(`${oraclePath(name)}/log.csv`, `${name}-log.csv`),
  );
  const change = admin && quotaForm(api, name, quota, refresh);
  return card("section", "Usage", content, alert, change, failure, el("div.actions", save));
}

function quotaForm(api, name, quota, refresh) {
  const schema = {
    ...api.components.schemas.OracleChange.properties.quota,
    description: "The most queries to answer in all. Empty for no limit.",
  };
  const fields = schemaFields(api, { quota: schema }, { values: { quota } });
  const change = async () => {
    await request(oraclePath(name), { method: "PATCH", body: { quota: fields.values().quota ?? null } });
    await refresh();
  };
  return el(
    "details",
    el("summary", "Change the quota"),
    form("Save", change, el("div.form-grid", fields.nodes)),
  );
}

function usageParts(usage) {
  const quota = usage.quota === null ? "" : ` Its quota is ${count(usage.quota)}.`;
  if (!usage.by_time.length) return el("p.empty", `It has not been queried yet.${quota}`);
  const total = `${count(usage.queries)} ${usage.queries === 1 ? "query" : "queries"} in ${counted(usage.requests, "request")}.`;
  const callers = Object.entries(usage.by_caller)
    .sort((a, b) => b[1] - a[1])
    .slice(0, MOST_CALLERS);
  return [
    el("p.note", total + quota),
    usageChart(usage, total),
    table(
      "Usage by caller",
      ["Caller", "Queries"],
      callers.map(([caller, queries]) => [caller, count(queries)]),
    ),
  ];
}

function usageChart({ by_time: periods, interval }, description) {
  const step = 1000 * interval;
  const end = Date.parse(periods.at(-1).start) + step;
  const slots = Math.max(FEWEST_PERIODS, Math.round((end - Date.parse(periods[0].start)) / step));
  const start = end - slots * step;
  const style =
    slots * interval < 12 * 3600 ? { timeStyle: "medium" } : { dateStyle: "short", timeStyle: "short" };
  const clock = (time) => new Date(time).toLocaleString([], style);
  const bars = periods.map((period) => ({
    at: (Date.parse(period.start) - start) / step,
    value: period.queries,
    hint: `${count(period.queries)} from ${clock(period.start)}`,
  }));
  const scale = { bars, slots, first: clock(start), last: clock(end) };
  return columnChart(
    `Usage over time: ${description}`,
    "time",
    `queries per ${duration(interval).replace(/^1 /, "")}`,
    scale,
  );
}
