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
import { jobFields, schemaFields } from "./fields.js";
import { domainText, isRemote, jobLink, jobList } from "./lists.js";

const FEWEST_PERIODS = 24;
const MOST_CALLERS = 10;

export async function oracleView({ name, signal }) {
  const path = oraclePath(name);
  const [api, oracle, jobs] = await Promise.all([openapi(), json(path, { signal }), jobList(signal, name)]);
  const usage = await usageCard(api, oracle, signal, { admin: Boolean(jobs) });
  const alert = problem();
  const remove = async () => {
    if (!confirm(`Delete the oracle ${name} and its query log? Its unfinished jobs will fail.`)) return;
    await request(path, { method: "DELETE" });
    location.hash = "#/";
  };
  const note = `An oracle of kind ${oracle.kind}, ${domainText(oracle)}. Added ${moment(oracle.created_at)}.`;
  return [
    heading(name, note, jobs && button("button.danger", "Delete oracle", alert, remove)),
    alert,
    oracle.notes.map((text) => el("p.note", `Note: ${text}`)),
    el("div.sections", jobs && startCard(api, name, oracle.n ? "n" : "shape"), usage, jobs),
  ];
}

export async function remoteView({ name, signal }) {
  const [api, jobs] = await Promise.all([openapi(), jobList(signal, name)]);
  return [heading(name, "An oracle on another server."), el("div.sections", startCard(api, name), jobs)];
}

function startCard(api, oracle, domain) {
  const fields = jobFields(api, "JobRequest", { domain });
  const remote = isRemote(oracle) ? schemaFields(api, api.components.schemas.RemoteOptions.properties) : null;
  const access =
    remote && el("details", el("summary", "How to query the URL"), el("div.form-grid", remote.nodes));
  const start = async () => {
    const body = { oracle, ...fields.values(), remote: remote?.values() };
    const job = await json("v1/jobs", { method: "POST", body });
    location.hash = jobLink(job.id);
  };
  const note = el("p.note", "The defaults need no tuning. The budget is the most queries to spend.");
  return card("section", "Start a job", note, form("Start", start, fields.nodes, access));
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
