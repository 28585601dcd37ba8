// The form that takes a file: to host it as an oracle, or to fit its rows as they are.

import { json, oraclePath } from "./api.js";
import { el, form } from "./dom.js";
import { labelled, schemaFields } from "./fields.js";
import { jobLink, oracleLink } from "./job_words.js";

const FORMATS =
  "A graph or hypergraph, CNF, OPB, a QUBO or Ising model, a table (CSV or .xlsx), a WAV file or a NumPy array.";
const USES = {
  host: { route: "/v1/oracles/{name}/upload", label: "Host it as an oracle", verb: "Upload" },
  fit: { route: "/v1/fits", label: "Fit its rows, gaps and all", verb: "Fit" },
};
/** A table has gaps or repeated rows, or is a small part of a domain too large to fill. */
const suggestsFit = ({ message }) => message.includes("'sparsight fit'");

function parameters(api, { route }) {
  const asked = api.paths[route].post.parameters.filter(
    (each) => each.in === "query" && !["filename", "name"].includes(each.name),
  );
  return Object.fromEntries(asked.map((each) => [each.name, each.schema]));
}

const nameFor = (file) =>
  file.name
    .split(".")[0]
    .replace(/[^\w-]+/g, "_")
    .replace(/^-+/, "")
    .slice(0, 100);

export function uploadForm(api) {
  const taken = { host: parameters(api, USES.host), fit: parameters(api, USES.fit) };
  const options = schemaFields(api, { ...taken.host, ...taken.fit });
  const summary = el("summary");
  const name = el("input", { name: "name", required: true });
  const file = el("input", { type: "file", name: "file", required: true, onchange: suggestName });
  const radios = Object.keys(USES).map((value) =>
    el("input", { type: "radio", name: "use", value, onchange: () => choose(value) }),
  );
  let use;
  let suggested = "";

  function suggestName() {
    if (name.value === suggested && file.files.length) name.value = suggested = nameFor(file.files[0]);
  }

  function choose(value) {
    use = value;
    radios.find((radio) => radio.value === use).checked = true;
    options.showOnly(Object.keys(taken[use]));
    summary.textContent = use === "fit" ? "Reading, terms and tags" : "Reading, noise and quota";
    name.pattern = use === "fit" ? ".*" : "\\w[\\w.\\-]{0,99}";
    name.title = use === "fit" ? "" : "Letters, digits, _ . and -";
    node.querySelector(".primary").textContent = USES[use].verb;
  }

  function fitInstead() {
    choose("fit");
    node.requestSubmit();
  }

  async function send() {
    const [body] = file.files;
    const params = { filename: body.name, ...options.values() };
    if (use === "fit") {
      const job = await json("v1/fits", { method: "POST", params: { ...params, name: name.value }, body });
      location.hash = jobLink(job.id);
      return;
    }
    try {
      const oracle = await json(`${oraclePath(name.value)}/upload`, { method: "POST", params, body });
      location.hash = oracleLink(oracle.name);
    } catch (error) {
      if (suggestsFit(error))
        error.remedy = el("button", { type: "button", onclick: fitInstead }, "Fit it instead");
      throw error;
    }
  }

  const uses = radios.map((radio) => labelled("div.tick", USES[radio.value].label, radio));
  const node = form(
    "",
    send,
    el(
      "div.form-grid",
      labelled("div.wide", "File", file, FORMATS),
      el("div.wide.actions", { role: "radiogroup", "aria-label": "What to do with it" }, uses),
      labelled("div.wide", "Name", name),
    ),
    el("details", summary, el("div.form-grid", options.nodes)),
  );
  choose("host");
  return node;
}
