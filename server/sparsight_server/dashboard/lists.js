// The lists of oracles and jobs, which stay fresh while they are shown.

import { json, keepFresh } from "./api.js";
import { button, card, count, el, moment, problem, table, update } from "./dom.js";

const FIRST_ROWS = 20;
const MOST_PER_REQUEST = 1000;

export const isRemote = (oracle) => oracle.includes("://");
export const oracleLink = (name) => `#/${isRemote(name) ? "remote" : "oracles"}/${encodeURIComponent(name)}`;
export const jobLink = (id) => `#/jobs/${encodeURIComponent(id)}`;
export const domainText = ({ n, shape }) =>
  n ? `n = ${count(n)}` : shape.length > 6 ? `${count(shape.length)} axes` : shape.join(" × ");

export function badge(job) {
  const state = job.status ?? job.state;
  const text = job.cancel_requested ? "stopping" : state;
  return el(`span.badge.${state}`, text[0].toUpperCase() + text.slice(1));
}

async function firstItems(path, params, wanted, signal) {
  const items = [];
  let cursor = null;
  do {
    const limit = Math.min(wanted - items.length, MOST_PER_REQUEST);
    const page = await json(path, { params: { ...params, limit, cursor }, signal });
    items.push(...page.items);
    cursor = page.next;
  } while (cursor && items.length < wanted);
  return { items, cursor };
}

async function list(path, params, signal, draw) {
  const content = el("div");
  const alert = problem();
  let wanted = FIRST_ROWS;
  const more = button("button", "Show more", alert, () => {
    wanted *= 3;
    return refresh();
  });
  const actions = el("div.actions", more);

  async function refresh() {
    const { items, cursor } = await firstItems(path, params, wanted, signal);
    update(content, draw(items));
    actions.hidden = !cursor;
  }

  await refresh();
  keepFresh(signal, alert, refresh);
  return [content, alert, actions];
}

export async function oracleList(signal) {
  const row = (oracle) => [
    el("a", { href: oracleLink(oracle.name) }, oracle.name),
    oracle.kind,
    domainText(oracle),
    count(oracle.queries),
  ];
  const draw = (oracles) =>
    oracles.length
      ? table("Oracles", ["Name", "Kind", "Domain", "Queries"], oracles.map(row), ["Kind"])
      : el("p.empty", "There are none yet. Add a file, or try an example.");
  const note = el("p.note", "The functions that this server answers queries on. Pick one to learn it.");
  return card("section", "Oracles", note, await list("v1/oracles", {}, signal, draw));
}

/** The jobs, or those of one oracle. Null for a key that may only query. */
export async function jobList(signal, oracle) {
  const row = (job) => [
    el("a", { href: jobLink(job.id) }, job.oracle, " ", el("code", job.id.slice(0, 6))),
    job.method.name,
    moment(job.created_at),
    count(job.queries),
    count(job.progress.terms),
    badge(job),
  ];
  const draw = (jobs) =>
    jobs.length
      ? table("Jobs", ["Job", "Method", "Submitted", "Queries", "Terms", "State"], jobs.map(row), [
          "Method",
          "Submitted",
          "Terms",
        ])
      : el("p.empty", "There are none yet.");
  try {
    return card("section.wide", "Jobs", await list("v1/jobs", { oracle }, signal, draw));
  } catch (error) {
    if (error.status === 403) return null;
    throw error;
  }
}
