// Form fields from the OpenAPI document, so that a new method or option needs no change here.

import { count, el, prose } from "./dom.js";

const NOTATIONS = { array: "with commas", object: "JSON" };
const isNumeric = (schema) => schema.type === "integer" || schema.type === "number";
let made = 0;

export function labelled(selector, text, control, hint) {
  control.id = `field-${++made}`;
  const note = hint && el("p.note", { id: `${control.id}-hint` }, hint);
  if (note) control.setAttribute("aria-describedby", note.id);
  return el(selector, el("label", { for: control.id }, text), control, note);
}

/** The schema with its reference followed, and without the null that an optional field allows. */
export function resolve(api, schema) {
  if (schema.$ref)
    return { ...api.components.schemas[schema.$ref.split("/").pop()], ...schema, $ref: undefined };
  const kinds = schema.anyOf?.filter((each) => each.type !== "null");
  return kinds?.length === 1 ? { ...resolve(api, kinds[0]), ...schema } : schema;
}

function control(schema, value, required) {
  const current = value ?? schema.default;
  if (schema.type === "boolean") return el("input", { type: "checkbox", checked: current });
  if (schema.enum) {
    const option = (each) => el("option", { selected: each === current }, String(each));
    return el("select", schema.default == null && el("option", { value: "" }), schema.enum.map(option));
  }
  const usual = typeof schema.default === "number" ? count(schema.default) : NOTATIONS[schema.type];
  const common = { required, placeholder: required ? "required" : usual };
  if (!isNumeric(schema))
    return el("input", common, { value: Array.isArray(value) ? value.join(", ") : value });
  const whole = schema.type === "integer";
  const min = schema.minimum ?? schema.exclusiveMinimum;
  const max = Math.min(schema.maximum ?? schema.exclusiveMaximum ?? Infinity, whole ? 2 ** 53 - 1 : 1e308);
  return el("input", common, { type: "number", step: whole ? 1 : "any", min, max, value });
}

/** Text that is not of the schema's type is sent as it is, and the server says what is wrong with it. */
function parse(schema, text) {
  if (schema.type === "array")
    return text
      .replace(/,\s*$/, "")
      .split(",")
      .map((item) => parse(schema.items, item.trim()));
  if (schema.type === "string") return text;
  if (isNumeric(schema)) return text === "" || isNaN(text) ? text : Number(text);
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

/** What the user gave, or undefined to leave the choice to the server. */
function read(schema, input) {
  if (schema.type === "boolean") return input.checked === Boolean(schema.default) ? undefined : input.checked;
  return input.value.trim() === "" ? undefined : parse(schema, input.value.trim());
}

/**
 * A field for each of `properties`, named by its path in the request, which starts with `prefix`.
 * Gives their `nodes`, `values()` for those that are shown and filled in, and `showOnly(names)`.
 */
export function schemaFields(api, properties, { required = [], values = {}, prefix = "" } = {}) {
  const fields = Object.entries(properties).map(([name, given]) => {
    const schema = resolve(api, given);
    const input = control(schema, values[name], required.includes(name));
    input.name = prefix + name;
    const title = (name[0].toUpperCase() + name.slice(1)).replaceAll("_", " ").replace(/\br2\b/, "R²");
    const node = labelled("div", title, input, schema.description && prose(schema.description));
    if (schema.examples) {
      node.append(
        el(
          "datalist",
          { id: `${input.id}-choices` },
          schema.examples.map((value) => el("option", { value })),
        ),
      );
      input.setAttribute("list", `${input.id}-choices`);
    }
    return { name, node, input, value: () => (input.disabled ? undefined : read(schema, input)) };
  });
  return {
    nodes: fields.map((field) => field.node),
    values: () => Object.fromEntries(fields.map((field) => [field.name, field.value()])),
    showOnly(names) {
      for (const { name, node, input } of fields) node.hidden = input.disabled = !names.includes(name);
    },
  };
}

/** The fields of a job's request: a method that suits `domain`, its options, the budget and the like. */
export function jobFields(api, requestName, { domain, values = {} } = {}) {
  const { method, oracle, remote, reuse, ...others } = api.components.schemas[requestName].properties;
  const methods = method.anyOf.find((each) => each.oneOf).oneOf.map((each) => resolve(api, each));
  const suited = methods.filter((each) => !domain || each["x-domains"].includes(domain));
  const names = suited.map((each) => each.properties.name.const);
  const option = (name) => el("option", { selected: name === (values.method?.name ?? "auto") }, name);
  const select = el("select", { name: "method", onchange: () => showOptions() }, names.map(option));
  const about = el("p.note");
  const options = el("details");
  let chosen;

  function showOptions() {
    const schema = suited[select.selectedIndex];
    const { name, ...properties } = schema.properties;
    const earlier = values.method?.name === select.value ? values.method : {};
    chosen = schemaFields(api, properties, { required: schema.required, values: earlier, prefix: "method." });
    about.replaceChildren(...prose(schema.description));
    options.replaceChildren(el("summary", `Options of ${select.value}`), el("div.form-grid", chosen.nodes));
    options.open = select.value !== "auto";
    options.hidden = !chosen.nodes.length;
  }

  showOptions();
  const general = schemaFields(api, others, { values });
  return {
    nodes: [el("div.form-grid", labelled("div", "Method", select), general.nodes), about, options],
    values: () => ({ ...general.values(), method: { name: select.value, ...chosen.values() } }),
  };
}
