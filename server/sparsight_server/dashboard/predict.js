// The form that asks a result for its value at any input.

import { json } from "./api.js";
import { button, el, form, number, problem, table } from "./dom.js";
import { labelled } from "./fields.js";
import { variableName } from "./result_words.js";

const MOST_CONTROLS = 64;
const MOST_ROWS = 1000;
const LONGEST_INPUT = 80;

/** `extremes` are the report's best and worst input, as `{name, point, text}`. */
export function predictionCard(path, params, summary, extremes) {
  const ask = async (body) => (await json(`${path}/predict`, { method: "POST", params, body })).values;
  const written = writtenInputs(ask, summary);
  const count = summary.n ?? summary.shape.length;
  const controls = count <= MOST_CONTROLS && (summary.n || summary.alphabets) && variableControls(ask, summary);
  const alert = problem();
  const starts = extremes.map(({ name, point, text }) =>
    button("button", `the ${name.toLowerCase()}`, alert, () => (controls ? controls.set(point) : written.set(text))),
  );
  const { max_error: error } = summary.validation;
  const trust =
    summary.status === "exact" || error === null ? "" : ` Where it was checked, it erred by up to ${number(error, 2)}.`;
  return el(
    "section.wide",
    el("h3", "Predict an input"),
    el("p.note", `The result answers, so this costs no query.${trust}`),
    el("div.halves", controls && controls.node, written.node),
    starts.length > 0 && el("div.actions", el("span.note", "Start from"), starts),
    alert,
  );
}

function writtenInputs(ask, { example, labels }) {
  const input = el("textarea", { name: "variants", rows: 3, required: true, spellcheck: "false" });
  const answers = el("div", { role: "status" });
  const shortened = (text) => (text.length > LONGEST_INPUT ? `${text.slice(0, LONGEST_INPUT)}…` : text);

  async function predict() {
    answers.replaceChildren();
    const variants = input.value.split("\n").filter((line) => line.trim());
    if (variants.length > MOST_ROWS)
      throw new Error(`This form takes ${MOST_ROWS} inputs. For more, use sparsight predict.`);
    const values = await ask({ variants });
    const rows = variants.map((text, at) => [el("code", shortened(text)), number(values[at])]);
    answers.replaceChildren(table("Predictions", ["Input", "Predicted"], rows));
  }

  const hint = ["One to a line, such as ", el("code", shortened(example)), "."];
  if (labels || example.includes("=")) hint.push(" A variable that is not named keeps its first value.");
  const fields = form("Predict", predict, el("div.form-grid", labelled("div.wide", "Inputs", input, hint)));
  const set = (text) => {
    input.value = text;
    fields.requestSubmit();
  };
  return { node: el("div", fields, answers), set };
}

/** A switch or a menu for each variable. The value follows each change. */
function variableControls(ask, summary) {
  const { n, alphabets } = summary;
  const output = el("output.value", { "aria-label": "Predicted value" });
  const alert = problem();
  const inputs = Array.from({ length: n ?? alphabets.length }, (_, at) =>
    alphabets && String(alphabets[at]) !== "0,1"
      ? el("select", alphabets[at].map((symbol) => el("option", symbol)))
      : el("input", { type: "checkbox" }),
  );
  let latest = 0;

  async function show() {
    const turn = ++latest;
    output.ariaBusy = "true";
    const point = inputs.map((input) => input.selectedIndex ?? Number(input.checked));
    const [text, failure] = await ask({ points: [point] }).then(
      ([value]) => [number(value), ""],
      (error) => ["", error.message],
    );
    if (turn !== latest) return;
    [output.textContent, alert.textContent, output.ariaBusy] = [text, failure, null];
  }

  function set(point) {
    inputs.forEach((input, at) => (input[input.options ? "selectedIndex" : "checked"] = point[at]));
    return show();
  }

  const fields = inputs.map((input, at) => labelled(input.options ? "div" : "div.tick", variableName(summary, at), input));
  const group = el("div.variables", { role: "group", "aria-label": "Variables", onchange: show }, fields);
  show();
  return { node: el("div", el("p", el("span.note", "Predicted"), " ", output), alert, group), set };
}
