// Which view the address asks for, and the key that the server may want first.

import { hasKey, json, setKey } from "./api.js";
import { compareView } from "./compare.js";
import { el, form, heading, problem } from "./dom.js";
import { labelled } from "./fields.js";
import { jobView } from "./job.js";
import { tagView } from "./job_list.js";
import { oracleView, remoteView } from "./oracle.js";
import { overview } from "./overview.js";

const VIEWS = new Map([
  ["", overview],
  ["oracles", oracleView],
  ["remote", remoteView],
  ["jobs", jobView],
  ["tags", tagView],
  ["compare", compareView],
]);
const main = document.querySelector("main");
const forget = document.querySelector("#forget-key");
let current = new AbortController();

function leave() {
  current.abort();
  current = new AbortController();
  return current.signal;
}

function show(parts) {
  const first = !main.querySelector("h1");
  main.replaceChildren(el("div", parts));
  forget.hidden = !hasKey();
  if (first) return;
  scrollTo(0, 0);
  main.querySelector("h1").focus({ preventScroll: true });
}

async function route() {
  const signal = leave();
  const [, kind = "", name = ""] = location.hash.split("/");
  let parts;
  try {
    if (!VIEWS.has(kind) || (kind && !name)) throw new Error("The dashboard has no such page.");
    const caller = await json("v1/caller", { signal });
    parts = await VIEWS.get(kind)({ name: decodeURIComponent(name), signal, caller });
  } catch (error) {
    const again = el("button", { onclick: route }, "Try again");
    parts = [heading("This page cannot be shown", "", again), problem(error.message)];
  }
  if (!signal.aborted) show(parts);
}

function askForKey({ detail: refusal }) {
  leave();
  const refused = hasKey();
  setKey(null);
  const input = el("input", {
    type: "password",
    required: true,
    pattern: "\\s*[!-~]+\\s*",
    autocomplete: "off",
  });
  const use = () => {
    setKey(input.value.trim());
    return route();
  };
  const hint = [
    "Make one with ",
    el("code", "sparsight keys add NAME --role admin"),
    ". Only this tab keeps it.",
  ];
  const fields = el("div.form-grid", labelled("div.wide", "API key", input, hint));
  const reason = refused && problem(refusal.message);
  show(
    el(
      "div.narrow",
      heading("This server needs a key"),
      el("section", reason, form("Continue", use, fields)),
    ),
  );
  input.focus();
}

forget.addEventListener("click", () => {
  setKey(null);
  route();
});
addEventListener("keyneeded", askForKey);
addEventListener("hashchange", route);
route();
