// One job: live while it runs, and then its result or the way to go on.

import { events, jobPath, json, openapi, oraclePath, pause, request } from "./api.js";
import { attempt, button, card, count, counted, duration, el, form, heading } from "./dom.js";
import { moment, pointAt, problem, rSquared, update } from "./dom.js";
import { jobFields, schemaFields } from "./fields.js";
import { figures, stateInWords, Watch } from "./job_progress.js";
import { elapsed, isActive, isRemote, jobLink, jobTitle, oracleLink, shortId, tagLinks } from "./job_words.js";
import { resultPanel } from "./result.js";

export async function jobView({ name, signal }) {
  const [api, job] = await Promise.all([openapi(), json(jobPath(name), { signal })]);
  return new JobPage(api, job, signal).nodes;
}

class JobPage {
  constructor(api, job, signal) {
    Object.assign(this, { api, signal, path: jobPath(job.id), watch: new Watch() });
    this.alert = problem();
    this.link = problem();
    this.about = el("span");
    this.panel = el("div");
    this.state = el("div", { role: "status" });
    this.body = el("div");
    this.result = el("div");
    this.newer = el("span.note");
    this.look = button("button", "", this.alert, () => this.drawInterim());
    this.offer = el("div.actions.offer", this.look, this.newer);
    this.cancel = button("button", "Cancel", this.alert, () =>
      request(`${this.path}/cancel`, { method: "POST" }),
    );
    this.resume = button("button", "", this.alert, () => this.toggle(this.resume, () => this.resumption()));
    this.rename = button("button", "Name and tags…", this.alert, () =>
      this.toggle(this.rename, () => this.naming()),
    );
    const remove = button("button.danger", "Delete job", this.alert, () => this.remove());
    this.head = heading(jobTitle(job), this.about, this.cancel, this.resume, this.rename, remove);
    const notes = job.notes.length > 0 && el("p.note.reading", job.notes.join(" "));
    this.nodes = [this.head, notes, this.alert, this.link, this.panel];
    this.nodes.push(this.state, this.body, this.offer, this.result);
    this.close();
    this.follow(job);
  }

  /** Show each change until the job ends. A broken stream is opened again, so a restart only pauses it. */
  async follow(first) {
    this.drawn = null;
    this.result.replaceChildren();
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
    if (this.job.error?.field in this.api.components.schemas.ResumeRequest.properties && !this.signal.aborted)
      attempt(this.resume, this.alert, () => this.offerMend(this.job.error.field));
  }

  show(job) {
    this.job = job;
    const hadFocus = document.activeElement === this.cancel;
    this.showName(job);
    this.cancel.hidden = !isActive(job);
    this.resume.hidden = isActive(job) || job.status === "exact" || Boolean(job.status && job.kind === "fit");
    this.resume.textContent = job.status ? "Improve…" : "Resume…";
    if (hadFocus && this.cancel.hidden) this.resume.focus();
    this.offer.hidden = !isActive(job) || !job.interim;
    if (job.state === "succeeded") {
      update(this.state, el("p.unseen", `The job has finished. Its result is ${job.status}.`));
      this.body.replaceChildren();
      this.result.replaceChildren(resultPanel(job, this.signal));
      return;
    }
    if (job.state === "running") this.watch.add(job);
    update(this.state, stateInWords(job));
    const ended = !isActive(job) && job.interim;
    update(this.body, !ended && [figures(job), this.watch.charts()]);
    if (ended) this.drawInterim();
    else if (job.interim) this.offerInterim();
  }

  showName(job) {
    const title = this.head.querySelector("h1");
    if (title.textContent !== jobTitle(job)) {
      title.textContent = jobTitle(job);
      document.title = `${jobTitle(job)} · Sparsight`;
    }
    const source = el("a", { href: oracleLink(job.oracle) }, job.name ? job.oracle : "Its oracle");
    const donors = job.reuse.map((id) => [" ", el("a", { href: jobLink(id) }, el("code", shortId({ id })))]);
    const facts = [
      job.kind === "fit" ? `A fit of ${job.oracle}` : [source, ` · ${job.method.name}`],
      ["job ", el("code", { title: job.id }, shortId(job))],
      moment(job.created_at),
      job.finished_at && job.started_at && `took ${duration(elapsed(job))}`,
      donors.length > 0 && [`${counted(job.reused, "answer")} from`, donors],
    ].filter(Boolean);
    update(
      this.about,
      facts.map((fact, at) => [at > 0 && " · ", fact]),
      tagLinks(job),
    );
  }

  /** While the job runs, its result is drawn only on request, so that it does not change under the reader. */
  offerInterim() {
    const { queries, terms, r2 } = this.job.interim;
    const quality = r2 === null ? "" : `, R² ${rSquared(r2)}`;
    this.look.textContent = this.drawn ? "Show the latest" : "Show the best result so far";
    this.newer.textContent =
      this.drawn === JSON.stringify(this.job.interim)
        ? "This is the latest."
        : `${counted(terms, "term")} after ${count(queries)} queries${quality}.`;
  }

  drawInterim() {
    this.drawn = JSON.stringify(this.job.interim);
    this.offerInterim();
    this.result.replaceChildren(resultPanel(this.job, this.signal));
  }

  close() {
    this.resume.ariaExpanded = this.rename.ariaExpanded = "false";
    this.panel.replaceChildren();
  }

  async toggle(control, build) {
    const opening = control.ariaExpanded !== "true";
    this.close();
    if (!opening) return;
    this.panel.replaceChildren(await build());
    control.ariaExpanded = "true";
    this.panel.querySelector("select, input, button").focus();
  }

  async offerMend(field) {
    this.close();
    await this.toggle(this.resume, () => this.resumption());
    pointAt(this.panel, field);
  }

  naming() {
    const { properties } = this.api.components.schemas.JobRequest;
    const fields = schemaFields(this.api, { name: properties.name, tags: properties.tags }, { values: this.job });
    const save = async () => {
      const { name = null, tags = [] } = fields.values();
      const changed = await json(this.path, { method: "PATCH", body: { name, tags } });
      this.job = { ...this.job, name: changed.name, tags: changed.tags };
      this.showName(this.job);
      this.close();
      this.rename.focus();
    };
    return card("section.panel", "Name and tags", form("Save", save, el("div.form-grid.roomy", fields.nodes)));
  }

  async resumption() {
    const { job } = this;
    const fields = job.kind === "fit" ? { values: () => ({}) } : await this.resumptionFields(job);
    const resume = async () => {
      const resumed = await json(`${this.path}/resume`, { method: "POST", body: fields.values() });
      this.close();
      this.watch = new Watch();
      this.follow(resumed);
      this.cancel.focus();
    };
    const [title, note] =
      job.kind === "fit"
        ? ["Fit the rows again", "The server has kept them."]
        : [
            "Go on from the answers so far",
            `The budget includes the ${count(job.queries)} answers that the job has. None is bought again.`,
          ];
    return card("section.panel", title, el("p.note", note), form("Resume", resume, fields.nodes));
  }

  async resumptionFields(job) {
    const oracle = isRemote(job.oracle) ? null : await json(oraclePath(job.oracle)).catch(() => null);
    const budget = job.stop_reason === "budget" ? 2 * job.budget : job.budget;
    const domain = oracle && (oracle.n ? "n" : "shape");
    return jobFields(this.api, "ResumeRequest", { domain, values: { ...job, budget } });
  }

  async remove() {
    if (!confirm("Delete this job, with its result and the answers that it has paid for?")) return;
    await request(this.path, { method: "DELETE" });
    location.hash = "#/";
  }
}
