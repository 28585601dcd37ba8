// The first page: what the server holds, and the ways to add an oracle.

import { json, openapi } from "./api.js";
import { button, card, el, form, heading, problem } from "./dom.js";
import { EXAMPLES } from "./examples.js";
import { labelled } from "./fields.js";
import { jobList } from "./job_list.js";
import { isRemote, oracleLink } from "./job_words.js";
import { oracleList } from "./lists.js";
import { uploadForm } from "./upload.js";

const NOTES = {
  admin: "Learn a black-box function from few queries: pick an oracle, start a job, and read its spectrum.",
  runner: "Pick an oracle to start a job on it. This key sees its own jobs, and no others.",
  query: "This key may only query oracles. Running jobs needs a runner or an admin key.",
};

export async function overview({ signal, caller }) {
  const [api, oracles, jobs] = await Promise.all([
    openapi(),
    oracleList(signal, caller),
    caller.role !== "query" && jobList(signal),
  ]);
  const adding =
    caller.role === "admin" && card("section", "Add a file", uploadForm(api), examples(), remoteForm());
  return [heading("Overview", NOTES[caller.role]), el("div.sections", oracles, adding, jobs)];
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
