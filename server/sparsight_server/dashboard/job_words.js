// How a job is named and summed up, wherever it is shown.

import { el } from "./dom.js";

export const isRemote = (oracle) => oracle.includes("://");
export const oracleLink = (name) => `#/${isRemote(name) ? "remote" : "oracles"}/${encodeURIComponent(name)}`;
export const jobLink = (id) => `#/jobs/${encodeURIComponent(id)}`;

export const isActive = (job) => job.state === "queued" || job.state === "running";
export const jobTitle = (job) => job.name ?? job.oracle;
/** The server takes any start of an id that only one job has. */
export const shortId = (job) => job.id.slice(0, 8);
export const elapsed = (job, now = new Date().toISOString()) =>
  (Date.parse(job.finished_at ?? now) - Date.parse(job.started_at ?? job.finished_at ?? now)) / 1000;

export const namedLink = (job) =>
  el("a", { href: jobLink(job.id) }, el("bdi", jobTitle(job)), " ", el("code", shortId(job)));

export const tagLinks = (job) =>
  job.tags.map((tag) => [" ", el("a.chip", { href: `#/tags/${encodeURIComponent(tag)}` }, tag)]);

export function badge(job) {
  const state = job.status ?? job.state;
  const text = job.cancel_requested ? "stopping" : state;
  return el(`span.badge.${state}`, text[0].toUpperCase() + text.slice(1));
}
