// One job: live while it runs, and then its result or the way to go on.

import { events, jobPath, json, openapi, oraclePath, pause, request } from "./api.js";
import { lineChart } from "./charts.js";
import { button, card, count, duration, el, form, heading, moment, problem, tiles, update } from "./dom.js";
import { jobFields } from "./fields.js";
import { isRemote, oracleLink } from "./lists.js";
import { resultPanel } from "./result.js";

const MOST_SAMPLES = 400;
const isActive = (job) => job.state === "queued" || job.state === "running";
const elapsed = (job, now) => (Date.parse(job.finished_at ?? now) - Date.parse(job.started_at ?? now)) / 1000;

export async function jobView({ name, signal }) {
  const [api, job] = await Promise.all([openapi(), json(jobPath(name), { signal })]);
  return new JobPage(api, job, signal).nodes;
}

class JobPage {
  constructor(api, job, signal) {
    Object.assign(this, { api, signal, path: jobPath(job.id), samples: [] });
    this.alert = problem();
    this.link = problem();
    this.about = el("span");
    this.state = el("div", { role: "status" });
    this.resumption = el("div");
    this.body = el("div");
    this.cancel = button("button", "Cancel", this.alert, () =>
      request(`${this.path}/cancel`, { method: "POST" }),
    );
    this.resume = el("button", { type: "button", onclick: () => this.toggleResumption() });
    const remove = button("button.danger", "Delete job", this.alert, () => this.remove());
    const note = [
      el("a", { href: oracleLink(job.oracle) }, "Its oracle"),
      " · job ",
      el("code", job.id),
      this.about,
    ];
    const head = heading(job.oracle, note, this.cancel, this.resume, remove);
    this.nodes = [head, this.alert, this.link, this.resumption, this.state, this.body];
    this.follow(job);
  }

  /** Show each change until the job ends. A broken stream is opened again, so a restart only pauses it. */
  async follow(first) {
    this.show(first);
    const clock = setInterval(() => isActive(this.job) && this.show(this.job), 1000);
    while (isActive(this.job) && !this.signal.aborted) {
      try {
        for await (const job of events(`${this.path}/events`, this.signal)) {
          this.link.textContent = "";
          this.show(job);
        }
      } catch (error) {
        const refused = error.status >= 400 && error.status < 500;
        this.link.textContent = refused
          ? error.message
          : "The connection to the server was lost. Trying again.";
        if (refused) break;
      }
      if (isActive(this.job)) await pause(1000);
    }
    clearInterval(clock);
  }

  show(job) {
    this.job = job;
    const hadFocus = document.activeElement === this.cancel;
    const took = job.finished_at && job.started_at ? ` · took ${duration(elapsed(job))}` : "";
    this.about.textContent = ` · ${job.method.name} · ${moment(job.created_at)}${took}`;
    this.cancel.hidden = !isActive(job);
    this.resume.hidden = isActive(job) || job.status === "exact";
    this.resume.textContent = job.status ? "Improve…" : "Resume…";
    this.resume.ariaExpanded = String(this.resumption.hasChildNodes());
    if (hadFocus && this.cancel.hidden) this.resume.focus();
    if (job.state === "succeeded") {
      update(this.state, el("p.unseen", `The job has finished. Its result is ${job.status}.`));
      this.body.replaceChildren(resultPanel(job, this.signal));
    } else {
      update(this.state, stateInWords(job));
      update(this.body, figures(job), this.charts(job));
    }
  }

  charts({ state, queries, progress }) {
    const { samples } = this;
    if (state === "running") samples.push({ time: performance.now(), queries, terms: progress.terms });
    if (samples.length > MOST_SAMPLES) this.samples = samples.filter((_, at) => at % 2 === 0);
    if (!samples.length) return null;
    const spent = samples.map((each) => [(each.time - samples[0].time) / 1000, each.queries]);
    const found = samples.map((each) => [each.queries, each.terms]);
    return el(
      "div.sections",
      card("section", "Queries", lineChart("Queries over time", "seconds watched", "queries", spent)),
      card("section", "Terms found", lineChart("Terms found as the queries grow", "queries", "terms", found)),
    );
  }

  async toggleResumption() {
    const opening = this.resume.ariaExpanded !== "true";
    this.resume.ariaExpanded = String(opening);
    const panel = opening && (await this.resumptionCard());
    this.resumption.replaceChildren(...(panel ? [panel] : []));
    this.resumption.querySelector("select")?.focus();
  }

  async resumptionCard() {
    const { job } = this;
    const oracle = isRemote(job.oracle) ? null : await json(oraclePath(job.oracle)).catch(() => null);
    const budget = job.stop_reason === "budget" ? 2 * job.budget : job.budget;
    const domain = oracle && (oracle.n ? "n" : "shape");
    const fields = jobFields(this.api, "ResumeRequest", { domain, values: { method: job.method, budget } });
    const resume = async () => {
      const resumed = await json(`${this.path}/resume`, { method: "POST", body: fields.values() });
      this.resumption.replaceChildren();
      this.samples = [];
      this.follow(resumed);
      this.cancel.focus();
    };
    const note = `The budget includes the ${count(job.queries)} answers that the job has. None is bought again.`;
    return card(
      "section.resume",
      "Go on from the answers so far",
      el("p.note", note),
      form("Resume", resume, fields.nodes),
    );
  }

  async remove() {
    if (!confirm("Delete this job, with its result and the answers that it has paid for?")) return;
    await request(this.path, { method: "DELETE" });
    location.hash = "#/";
  }
}

function stateInWords(job) {
  const stage =
    job.progress.stage === "compiling"
      ? "Compiling kernels, on the first run only."
      : `Stage: ${job.progress.stage}.`;
  const [word, headline, detail] = {
    queued: ["Queued", "Waiting for a worker.", "It starts when a worker has a free slot."],
    running: job.cancel_requested
      ? ["Stopping", "Saving the answers in flight."]
      : ["Running", stage, "You may close this page: the job goes on."],
    cancelled: [
      "Cancelled",
      "The job was stopped.",
      "Its answers are kept, so resuming buys none of them again.",
    ],
    failed: [
      "Failed",
      `${job.error?.title}.`,
      `${job.error?.detail} Its answers are kept, and it can be resumed.`,
    ],
  }[job.state];
  return el(
    `div.verdict.${job.state}`,
    el("h2", el("span.badge", word), " ", headline),
    detail && el("p", detail),
  );
}

function figures(job) {
  const { terms, rounds, pending } = job.progress;
  return tiles([
    ["Terms", count(terms), "found so far"],
    ["Queries", count(job.queries), `of at most ${count(job.budget)}`],
    [
      "Rounds",
      count(rounds),
      job.state === "running" && pending ? `${count(pending)} queries to go in this one` : "",
    ],
    [
      "Time",
      duration(elapsed(job, new Date().toISOString())),
      job.started_at ? "since it started" : "not started",
    ],
  ]);
}
