// Building blocks. A string always becomes a text node, so no name or label is ever read as markup.

const SVG = "http://www.w3.org/2000/svg";

function build(make, selector, parts) {
  const [name, ...classes] = selector.split(".");
  const node = make(name);
  if (classes.length) node.classList.add(...classes);
  for (const part of parts.flat(Infinity)) {
    if (part?.constructor === Object) setAttributes(node, part);
    else if (part || part === 0) node.append(part);
  }
  return node;
}

function setAttributes(node, attributes) {
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) node.addEventListener(key.slice(2), value);
    else if (value != null && value !== false) node.setAttribute(key, value === true ? "" : value);
  }
}

/** An element such as `el("a.note", {href}, "text")`. An object gives attributes, and `onclick` a listener. */
export const el = (selector, ...parts) => build((name) => document.createElement(name), selector, parts);
export const svg = (selector, ...parts) =>
  build((name) => document.createElementNS(SVG, name), selector, parts);

export const count = (value) => value.toLocaleString("en");
export const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;

/** As the report writes numbers. A pair is a complex number, without a part that is only rounding. */
export function number(value, digits = 4) {
  if (Array.isArray(value)) {
    const [real, imaginary] = value;
    if (Math.abs(imaginary) <= 1e-9 * Math.abs(real)) return number(real);
    return `${number(real)} ${imaginary < 0 ? "−" : "+"} ${number(Math.abs(imaginary))}i`;
  }
  const size = Math.abs(value);
  const rounded = Number(size.toPrecision(digits));
  const plain = size >= 999.5 ? count(Math.round(size)) : String(rounded);
  return (value < 0 ? "−" : "") + (size && (size < 1e-4 || size >= 1e9) ? rounded.toExponential() : plain);
}

export const percent = (share) => (share > 0 && share < 0.001 ? "<0.1%" : `${+(100 * share).toFixed(1)}%`);

/** Rounded down, so that it claims no more than was measured. Empty if it was not. */
export function rSquared(value) {
  if (value === null) return "";
  if (value < 0 || value >= 1 - 1e-12) return number(value);
  return value > 0.9999 ? ">0.9999" : number(Math.floor(value * 1e4) / 1e4);
}

export const moment = (time) =>
  new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });

export function duration(seconds) {
  if (seconds < 10) return `${+Math.max(0, seconds).toFixed(1)} s`;
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86400)} days`;
}

/** The OpenAPI document's descriptions, where backticks mark code. */
export const prose = (text = "") => text.split("`").map((part, at) => (at % 2 ? el("code", part) : part));

export const card = (selector, title, ...parts) => el(selector, el("h2", title), parts);
export const problem = (text) => el("p.problem", { role: "alert" }, text);

export function heading(title, note, ...actions) {
  document.title = `${[title].flat()[0]} · Sparsight`;
  return el(
    "div.heading",
    el("div", el("h1", { tabindex: -1 }, title), el("p.note", note)),
    el("div.actions", actions),
  );
}

export function tiles(entries) {
  const tile = ([name, value, note]) => el("div", el("dt", name), el("dd", value), el("dd.note", note));
  return el("dl.tiles", entries.map(tile));
}

/** The columns whose titles are in `minor` are left out where the room is short. */
export function table(name, header, rows, minor = []) {
  const cell = (kind, at, ...parts) => el(minor.includes(header[at]) ? `${kind}.minor` : kind, parts);
  const head = el(
    "thead",
    el(
      "tr",
      header.map((title, at) => cell("th", at, { scope: "col" }, title)),
    ),
  );
  const body = el(
    "tbody",
    rows.map((row) =>
      el(
        "tr",
        row.map((value, at) => cell("td", at, value)),
      ),
    ),
  );
  return el("div.scrolls", { role: "group", "aria-label": name }, el("table", head, body));
}

/** Replace what `parent` holds, if it differs, and keep the keyboard on its link or its `data-key`. */
export function update(parent, ...parts) {
  const fresh = el("div", parts);
  if (fresh.innerHTML === parent.innerHTML) return;
  const key = (node) => node.dataset.key ?? node.getAttribute("href");
  const places = () => [...parent.querySelectorAll("[href], [data-key]")];
  const focused = places().find((node) => node === document.activeElement);
  parent.replaceChildren(...fresh.childNodes);
  if (focused)
    places()
      .find((node) => key(node) === key(focused))
      ?.focus({ preventScroll: true });
}

/** Run `work` for a button: not twice at once, and with a failure and its `remedy` shown in `alert`. */
export async function attempt(control, alert, work) {
  if (control.ariaDisabled === "true") return;
  control.ariaDisabled = "true";
  alert.textContent = "";
  try {
    await work();
  } catch (error) {
    if (error.name !== "AbortError") alert.replaceChildren(error.message, error.remedy ?? "");
  } finally {
    control.ariaDisabled = null;
  }
}

export function button(selector, text, alert, work) {
  const control = el(selector, { type: "button", onclick: () => attempt(control, alert, work) }, text);
  return control;
}

/** Open, mark and focus the field whose name is `path`, or the longest start of it. Gives it, if it is there. */
export function pointAt(parent, path) {
  const field = [...parent.querySelectorAll("[name]:enabled")]
    .filter(({ name }) => `${path}.`.startsWith(`${name}.`))
    .sort((a, b) => b.name.length - a.name.length)[0];
  if (!field) return null;
  field.closest("details")?.setAttribute("open", "");
  field.ariaInvalid = "true";
  field.addEventListener("input", () => (field.ariaInvalid = null), { once: true });
  field.focus();
  return field;
}

/** A refusal that names a field stands below that field, and any other above the button. */
export function form(submitText, work, ...parts) {
  const alert = problem();
  const submit = el("button.primary", submitText);
  const actions = el("div.actions", submit);

  async function send() {
    actions.before(alert);
    for (const field of node.elements) field.ariaInvalid = null;
    try {
      await work();
    } catch (error) {
      pointAt(node, error.field)?.closest(".form-grid > *")?.after(alert);
      throw error;
    }
  }

  const onsubmit = (event) => {
    event.preventDefault();
    attempt(submit, alert, send);
  };
  const node = el("form", { onsubmit }, parts, alert, actions);
  // A browser cannot point at a wrong field inside a closed <details>.
  node.addEventListener(
    "invalid",
    (event) => event.target.closest("details")?.setAttribute("open", ""),
    true,
  );
  return node;
}
