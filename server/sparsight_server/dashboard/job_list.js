// The list of jobs, where several are picked to compare or to delete.

import { json } from "./api.js";
import { attempt, button, card, count, counted, el, form, heading } from "./dom.js";
import { moment, problem, rSquared, table } from "./dom.js";
import { labelled } from "./fields.js";
import { badge, isActive, jobTitle, namedLink, shortId, tagLinks } from "./job_words.js";
import { list } from "./lists.js";

const STATES = ["queued", "running", "succeeded", "failed", "cancelled"];
const IDS_PER_REQUEST = 100;
export const MOST_COMPARED = 6;

export async function tagView({ name, signal }) {
  const jobs = await jobList(signal, { tag: name });
  return [heading(name, "The jobs with this tag."), el("div.sections", jobs)];
}

/** The jobs that the key may see, or only those of `filter.oracle` or `filter.tag`. */
export async function jobList(signal, filter = {}) {
  const picked = new Set();
  const alert = problem();
  const done = el("p.note", { role: "status" });
  const state = el(
    "select",
    { onchange: () => attempt(state, alert, jobs.refresh) },
    el("option", { value: "" }, "any"),
    STATES.map((each) => el("option", each)),
  );
  const params = () => ({ ...filter, state: state.value || null });
  let shown = [];
  const chosen = () => shown.filter((job) => picked.has(job.id));

  function pick(job, { checked }) {
    picked[checked ? "add" : "delete"](job.id);
    alert.textContent = "";
  }

  function row(job) {
    const box = el("input", {
      type: "checkbox",
      checked: picked.has(job.id),
      "aria-label": `Pick ${jobTitle(job)} ${shortId(job)}`,
      "data-key": job.id,
      onchange: () => pick(job, box),
    });
    return [
      el("div.picked", box, el("div", namedLink(job), tagLinks(job))),
      job.method.name,
      moment(job.created_at),
      count(job.queries),
      count(job.progress.terms),
      rSquared(job.progress.r2),
      badge(job),
    ];
  }

  function draw(items) {
    shown = items;
    tools.hidden = !items.length && !state.value;
    if (!items.length) return el("p.empty", state.value ? "No job is in this state." : "There are none yet.");
    const header = ["Job", "Method", "Submitted", "Queries", "Terms", "R²", "State"];
    return table("Jobs", header, items.map(row), ["Method", "Submitted", "Queries", "Terms"]);
  }

  function compare() {
    const ids = chosen().map((job) => job.id);
    if (ids.length < 2 || ids.length > MOST_COMPARED)
      throw new Error(`Pick 2 to ${MOST_COMPARED} jobs to compare.`);
    location.hash = `#/compare/${ids.reverse().join(",")}`;
  }

  /** Only the jobs that the question counted are deleted, though more may match by then. */
  async function remove(ids, remark = "") {
    done.textContent = "";
    const question = `Delete ${counted(ids.length, "job")}, with the results and the answers paid for?`;
    if (!confirm(question + remark)) return;
    let removed = 0;
    for (let at = 0; at < ids.length; at += IDS_PER_REQUEST) {
      const id = ids.slice(at, at + IDS_PER_REQUEST);
      removed += (await json("v1/jobs", { method: "DELETE", params: { id } })).removed.length;
      done.textContent = `Deleted ${counted(removed, "job")}.`;
    }
    await jobs.refresh();
  }

  function removePicked() {
    const ended = chosen().filter((job) => !isActive(job));
    if (!ended.length) throw new Error("Pick the jobs to delete. One that has not ended must be cancelled first.");
    const remark = ended.length < chosen().length ? " Those that have not ended are kept." : "";
    return remove(
      ended.map((job) => job.id),
      remark,
    );
  }

  const days = el("input", { type: "number", name: "older_than_days", min: 0, step: "any" });
  async function removeMatching() {
    const matching = { ...params(), older_than_days: days.value || null, all: true, dry_run: true };
    const { removed } = await json("v1/jobs", { method: "DELETE", params: matching });
    if (!removed.length) throw new Error("No job that has ended matches.");
    await remove(removed);
  }

  const about = "This deletes every ended job of this list, in the state that is chosen above, shown or not.";
  const age = labelled("div", "Older than, in days", days, "Empty for any age.");
  const tools = el(
    "div",
    el(
      "div.actions.toolbar",
      el(
        "div.actions",
        button("button", "Compare", alert, compare),
        button("button.danger", "Delete picked", alert, removePicked),
      ),
      labelled("div.inline", "State", state),
    ),
    el(
      "details",
      el("summary", "Delete many"),
      form("Delete…", removeMatching, el("p.note", about), el("div.form-grid", age)),
    ),
  );
  const jobs = await list("v1/jobs", params, signal, draw);
  return card("section.wide", "Jobs", tools, alert, done, jobs.nodes);
}
