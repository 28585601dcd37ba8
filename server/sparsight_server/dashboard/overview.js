// The first page: what the server holds, and the ways to add an oracle.

import { json, openapi, oraclePath } from "./api.js";
import { button, card, el, form, heading, problem } from "./dom.js";
import { EXAMPLES } from "./examples.js";
import { labelled, schemaFields } from "./fields.js";
import { isRemote, jobList, oracleLink, oracleList } from "./lists.js";

export async function overview({ signal }) {
  const [api, oracles, jobs] = await Promise.all([openapi(), oracleList(signal), jobList(signal)]);
  const note = jobs
    ? "Learn a black-box function from few queries: pick an oracle, start a job, and read its spectrum."
    : "This key may only query oracles. Adding oracles and running jobs need an admin key.";
  const adding = jobs && card("section", "Add an oracle", uploadForm(api), examples(), remoteForm());
  return [heading("Overview", note), el("div.sections", oracles, adding, jobs)];
}

function uploadForm(api) {
  const { parameters } = api.paths["/v1/oracles/{name}/upload"].post;
  const asked = parameters.filter((each) => each.in === "query" && each.name !== "filename");
  const options = schemaFields(api, Object.fromEntries(asked.map((each) => [each.name, each.schema])));
  const name = el("input", {
    required: true,
    pattern: "\\w[\\w.\\-]{0,99}",
    title: "Letters, digits, _ . and -",
  });
  let suggested = "";
  const suggestName = () => {
    if (name.value !== suggested || !file.files.length) return;
    name.value = suggested = file.files[0].name
      .split(".")[0]
      .replace(/[^\w-]+/g, "_")
      .replace(/^-+/, "")
      .slice(0, 100);
  };
  const file = el("input", { type: "file", required: true, onchange: suggestName });
  const upload = async () => {
    const [body] = file.files;
    const params = { filename: body.name, ...options.values() };
    const oracle = await json(`${oraclePath(name.value)}/upload`, { method: "POST", params, body });
    location.hash = oracleLink(oracle.name);
  };
  const formats =
    "A graph or hypergraph, CNF, OPB, a QUBO or Ising model, a table (CSV or .xlsx), a WAV file or a NumPy array.";
  return form(
    "Upload",
    upload,
    el("div.form-grid", labelled("div.wide", "File", file, formats), labelled("div.wide", "Name", name)),
    el("details", el("summary", "Reading, noise and quota"), el("div.form-grid", options.nodes)),
  );
}

function examples() {
  const alert = problem();
  const add = async (body) => {
    await json("v1/oracles", { method: "POST", body }).catch((error) => {
      if (error.status !== 409) throw error;
    });
    location.hash = oracleLink(body.name);
  };
  const buttons = Object.entries(EXAMPLES).map(([text, body]) =>
    button("button", text, alert, () => add(body)),
  );
  return [el("div.actions.examples", el("span.note", "Or try"), buttons), alert];
}

function remoteForm() {
  const url = el("input", { type: "url", required: true });
  const open = () => {
    if (!isRemote(url.value)) throw new Error("The URL must start with http:// or https://.");
    location.hash = oracleLink(url.value);
  };
  const hint = ["The server must have been started with ", el("code", "--allow-oracle"), " for it."];
  const fields = el("div.form-grid", labelled("div.wide", "URL", url, hint));
  return el("details", el("summary", "An oracle on another server"), form("Continue", open, fields));
}
