// The page at /docs: every route and every schema of the OpenAPI document.

import { openapi } from "./api.js";
import { card, el, prose, table } from "./dom.js";

const RULES = {
  minimum: "at least",
  exclusiveMinimum: "above",
  maximum: "at most",
  exclusiveMaximum: "below",
  minItems: "fewest items",
  maxItems: "most items",
  maxLength: "longest",
  pattern: "pattern",
  default: "default",
};
const between = (parts, separator) => parts.flatMap((part, at) => (at ? [separator, part] : [part]));

function typeOf(schema) {
  if (schema.$ref) {
    const name = schema.$ref.split("/").pop();
    return el("a", { href: `#${name}` }, name);
  }
  const kinds = schema.anyOf ?? schema.oneOf;
  if (kinds) return between(kinds.map(typeOf), " or ");
  const values = "const" in schema ? [schema.const] : schema.enum;
  if (values)
    return between(
      values.map((value) => el("code", JSON.stringify(value))),
      " or ",
    );
  if (schema.type === "array") return ["[", typeOf(schema.items ?? {}), ", …]"];
  if (schema.additionalProperties?.constructor === Object)
    return ["{name: ", typeOf(schema.additionalProperties), "}"];
  return schema.format ?? schema.type ?? "any";
}

function rulesOf(schema) {
  const merged = Object.assign({}, ...(schema.anyOf ?? []), schema);
  const stated = Object.keys(RULES).filter(
    (rule) => merged[rule] != null && typeof merged[rule] !== "object",
  );
  const text = (value) => (value >= 2 ** 63 && value < 2 ** 64 ? "2^63 - 1" : value);
  return stated.map((rule) => `${RULES[rule]} ${text(merged[rule])}`).join(", ");
}

function fieldTable(name, fields) {
  const row = ({ name, schema, description, required, in: place }) => [
    [el("code", name), el("p.note", [place, required && "required"].filter(Boolean).join(", "))],
    [typeOf(schema), el("p.note", rulesOf(schema))],
    prose(description ?? schema.description),
  ];
  return fields.length > 0 && table(name, ["Name", "Type", "Meaning"], fields.map(row));
}

function bodies(content = {}) {
  return Object.entries(content).map(([media, { schema }]) =>
    el("p", el("code", media), ": ", typeOf(schema ?? {})),
  );
}

function operation({
  path,
  verb,
  operationId,
  summary,
  description,
  parameters = [],
  requestBody,
  responses,
}) {
  const replies = Object.entries(responses).map(([status, reply]) => [
    status,
    bodies(reply.content),
    reply.description,
  ]);
  return el(
    "details",
    { id: operationId },
    el(
      "summary",
      el(`span.badge.${verb}`, verb.toUpperCase()),
      " ",
      el("code", path),
      " ",
      el("span.note", summary),
    ),
    el("p", prose(description)),
    parameters.length > 0 && [el("h3", "Parameters"), fieldTable("Parameters", parameters)],
    requestBody && [el("h3", "Body"), bodies(requestBody.content)],
    el("h3", "Replies"),
    table("Replies", ["Status", "Body", "Meaning"], replies),
  );
}

function model([name, schema]) {
  const field = ([name, each]) => ({ name, schema: each, required: schema.required?.includes(name) });
  const fields = schema.properties
    ? fieldTable(name, Object.entries(schema.properties).map(field))
    : el("p", typeOf(schema));
  return el(
    "details",
    { id: name },
    el("summary", el("code", name)),
    el("p", prose(schema.description)),
    fields,
  );
}

function reveal() {
  const target = document.getElementById(location.hash.slice(1));
  if (!target) return;
  target.open = true;
  target.querySelector("summary").focus();
}

const main = document.querySelector("main");
try {
  const api = await openapi();
  const routes = Object.entries(api.paths).flatMap(([path, verbs]) =>
    Object.entries(verbs).map(([verb, route]) => ({ path, verb, ...route })),
  );
  const group = (tag) =>
    card("section.wide", tag, routes.filter((route) => route.tags[0] === tag).map(operation));
  const schemas = Object.entries(api.components.schemas).sort(([a], [b]) => a.localeCompare(b));
  main.append(
    el(
      "p",
      `${api.info.summary} Version ${api.info.version}. `,
      prose("On a server with keys, send `Authorization: Bearer KEY`."),
    ),
    el(
      "div.sections",
      [...new Set(routes.map((route) => route.tags[0]))].map(group),
      card("section.wide", "Schemas", schemas.map(model)),
    ),
  );
  addEventListener("hashchange", reveal);
  reveal();
} catch (error) {
  main.append(el("p.problem", { role: "alert" }, error.message));
}
