// Form fields from the OpenAPI document, so that a new method or option needs no change here.

import { count, el, prose } from "./dom.js";

let made = 0;

export function labelled(selector, text, control, hint) {
  control.id = `field-${++made}`;
  const note = hint && el("p.note", { id: `${control.id}-hint` }, hint);
  if (note) control.setAttribute("aria-describedby", note.id);
  return el(selector, el("label", { for: control.id }, text), control, note);
}

/** The schema with its reference followed, and without the null that an optional field allows. */
export function resolve(api, schema) {
  if (schema.$ref) return { ...api.components.schemas[schema.$ref.split("/").pop()], ...schema, $ref: undefined };
  const kinds = schema.anyOf?.filter((each) => each.type !== "null");
  return kinds?.length === 1 ? { ...resolve(api, kinds[0]), ...schema } : schema;
}

function control(schema, value, required) {
  if (schema.type === "boolean") return el("input", { type: "checkbox", checked: value ?? schema.default });
  if (schema.enum) {
    const option = (each) => el("option", { selected: each === (value ?? schema.default) }, String(each));
    return el("select", schema.default == null && el("option", { value: "" }), schema.enum.map(option));
  }
  const placeholder = typeof schema.default === "number" ? count(schema.default) : required && "required";
  if (schema.type !== "integer" && schema.type !== "number") {
    const text = Array.isArray(value) ? value.join(", ") : value;
    return el("input", { required, value: text, placeholder: schema.type === "array" ? "a list: 1, 2" : placeholder });
  }
  const whole = schema.type === "integer";
  const min = schema.minimum ?? schema.exclusiveMinimum;
  const max = Math.min(schema.maximum ?? schema.exclusiveMaximum ?? Infinity, whole ? Number.MAX_SAFE_INTEGER : 1e308);
  return el("input", { type: "number", step: whole ? 1 : "any", min, max, required, value, placeholder });
}

/** What the user gave, or undefined to leave the choice to the server. The server names what is wrong. */
function read(schema, input) {
  if (schema.type === "boolean") return input.checked === Boolean(schema.default) ? undefined : input.checked;
  const text = input.value.trim();
  if (text === "") return undefined;
  if (schema.type === "array") return text.split(/[\s,]+/).filter(Boolean).map((item) => (isNaN(item) ? item : +item));
  return schema.type === "integer" || schema.type === "number" ? Number(text) : text;
}

/** A field for each of `properties`. Gives their `nodes`, and `values()` for those that are filled in. */
export function schemaFields(api, properties, { required = [], values = {} } = {}) {
  const fields = Object.entries(properties).map(([name, given]) => {
    const schema = resolve(api, given);
    const input = control(schema, values[name], required.includes(name));
    const title = (name[0].toUpperCase() + name.slice(1)).replaceAll("_", " ").replace(/\br2\b/, "R²");
    const node = labelled("div", title, input, schema.description && prose(schema.description));
    if (schema.examples) {
      node.append(el("datalist", { id: `${input.id}-choices` }, schema.examples.map((value) => el("option", { value }))));
      input.setAttribute("list", `${input.id}-choices`);
    }
    return { name, node, value: () => read(schema, input) };
  });
  return {
    nodes: fields.map((field) => field.node),
    values: () => Object.fromEntries(fields.map((field) => [field.name, field.value()])),
  };
}

/** The fields of a job's request: a method that suits `domain`, its options, the budget and the like. */
export function jobFields(api, requestName, { domain, values = {} } = {}) {
  const { method, oracle, ...others } = api.components.schemas[requestName].properties;
  const { mapping } = method.anyOf.find((each) => each.discriminator).discriminator;
  const methods = Object.values(mapping).map(($ref) => resolve(api, { $ref }));
  const suited = methods.filter((each) => !domain || each["x-domains"].includes(domain));
  const names = suited.map((each) => each.properties.name.const);
  const option = (name) => el("option", { selected: name === (values.method?.name ?? "auto") }, name);
  const select = el("select", { onchange: () => showOptions() }, names.map(option));
  const about = el("p.note");
  const options = el("details");
  let chosen;

  function showOptions() {
    const schema = suited[select.selectedIndex];
    const { name, ...properties } = schema.properties;
    const earlier = values.method?.name === select.value ? values.method : {};
    chosen = schemaFields(api, properties, { required: schema.required, values: earlier });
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
