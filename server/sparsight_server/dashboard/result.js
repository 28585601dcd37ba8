// A job's result, or its best so far. The server draws it, with the code that `sparsight report` uses.

import { download, jobPath, json, request } from "./api.js";
import { button, el, problem } from "./dom.js";
import { labelled } from "./fields.js";
import { shortId } from "./job_words.js";
import { predictionCard } from "./predict.js";
import { isEstimate } from "./result_words.js";

// The one place where text becomes markup. The server has escaped every name and label in it.
const asIs = { createHTML: (text) => text };
const policy = window.trustedTypes?.createPolicy("report", asIs) ?? asIs;

/** The page's head is dropped unread: its style is already loaded, and inline it would break the policy. */
function article(page) {
  const body = policy.createHTML(page.slice(page.indexOf("<body")));
  return new DOMParser().parseFromString(body, "text/html").querySelector("article");
}

const extremesOf = (report) =>
  [...report.querySelectorAll(".extreme[data-point]")].map((node) => ({
    name: node.dataset.name,
    point: node.dataset.point.split(" ").map(Number),
    text: node.querySelector("code").textContent,
  }));

/** The form stands with the best inputs, or else after what was found. */
function insertForm(report, card) {
  const before = report.querySelector("section:has(.extremes)") ?? report.querySelector("section");
  before.after(card);
}

export function resultPanel(job, signal) {
  const path = jobPath(job.id);
  const interim = { interim: job.state === "succeeded" ? null : true };
  const alert = problem();
  const content = el("div", el("p.empty", "Drawing the result…"));
  const size = el("input", {
    type: "number",
    min: 2,
    placeholder: "any",
    onchange: () => size.reportValidity() && draw(),
  });
  const params = () => ({ max_size: size.value || null });
  const file = (text, route, name, chosen = params) =>
    button("button", text, alert, () =>
      download(`${path}/${route}`, `${shortId(job)}-${interim.interim ? "interim-" : ""}${name}`, {
        ...interim,
        ...chosen(),
      }),
    );
  const hif = file("Edges (HIF)", "hyperedges.hif.json", "hyperedges.hif.json");
  const limit = labelled("div.inline", "Largest edge", size);
  const wcnf = file("Clauses (WCNF)", "clauses.wcnf", "clauses.wcnf", () => ({}));
  const opb = file("Clauses (OPB)", "clauses.opb", "clauses.opb", () => ({}));
  hif.hidden = limit.hidden = wcnf.hidden = opb.hidden = true;
  let latest = 0;
  let predictions;

  async function draw() {
    const turn = ++latest;
    try {
      const page = await (await request(`${path}/report`, { params: { ...interim, ...params() }, signal })).text();
      const summary = await json(`${path}/summary`, { params: interim, signal });
      if (turn !== latest) return;
      alert.textContent = "";
      const report = article(page);
      if (!isEstimate(summary))
        insertForm(report, (predictions ??= predictionCard(path, interim, summary, extremesOf(report))));
      content.replaceChildren(report);
      hif.hidden = limit.hidden = !content.querySelector(".parts, .incidence, .unsought");
      wcnf.hidden = opb.hidden = !content.querySelector(".clauses");
    } catch (error) {
      alert.textContent = error.message;
      if (!content.querySelector("article"))
        content.replaceChildren(el("button", { onclick: draw }, "Try again"));
    }
  }

  draw();
  const files = [
    file("Result (JSON)", "result", "result.json", () => ({})),
    file("Terms (CSV)", "terms.csv", "terms.csv", () => ({})),
    file("Report (HTML)", "report", "report.html"),
    hif,
    wcnf,
    opb,
  ];
  const downloads = el(
    "div.actions",
    { role: "group", "aria-label": "Download" },
    el("span.note", "Download"),
    files,
  );
  return el("div.result", el("div.actions.toolbar", downloads, limit), alert, content);
}
