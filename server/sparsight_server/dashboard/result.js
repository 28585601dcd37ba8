// A finished job's result. The server draws it, with the code that `sparsight report` uses.

import { download, jobPath, request } from "./api.js";
import { button, el, problem } from "./dom.js";
import { labelled } from "./fields.js";

// The one place where text becomes markup. The server has escaped every name and label in it.
const asIs = { createHTML: (text) => text };
const policy = window.trustedTypes?.createPolicy("report", asIs) ?? asIs;

/** The page's head is dropped unread: its style is already loaded, and inline it would break the policy. */
function article(page) {
  const body = policy.createHTML(page.slice(page.indexOf("<body")));
  return new DOMParser().parseFromString(body, "text/html").querySelector("article");
}

export function resultPanel(job, signal) {
  const path = jobPath(job.id);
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
    button("button", text, alert, () => download(`${path}/${route}`, `${job.id}-${name}`, chosen()));
  const hif = file("Edges (HIF)", "hyperedges.hif.json", "hyperedges.hif.json");
  const limit = labelled("div.inline", "Largest edge", size);
  const wcnf = file("Clauses (WCNF)", "clauses.wcnf", "clauses.wcnf", () => ({}));
  const opb = file("Clauses (OPB)", "clauses.opb", "clauses.opb", () => ({}));
  hif.hidden = limit.hidden = wcnf.hidden = opb.hidden = true;
  let latest = 0;

  async function draw() {
    const turn = ++latest;
    try {
      const page = await (await request(`${path}/report`, { params: params(), signal })).text();
      if (turn !== latest) return;
      alert.textContent = "";
      content.replaceChildren(article(page));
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
  return el("div", el("div.actions.toolbar", downloads, limit), alert, content);
}
