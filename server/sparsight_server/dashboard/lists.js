// Lists that stay fresh while they are shown, and the list of oracles.

import { json, keepFresh } from "./api.js";
import { button, card, count, el, problem, table, update } from "./dom.js";
import { oracleLink } from "./job_words.js";

const FIRST_ROWS = 20;
const MOST_PER_REQUEST = 1000;

export const domainText = ({ n, shape }) =>
  n ? `n = ${count(n)}` : shape.length > 6 ? `${count(shape.length)} axes` : shape.join(" × ");

async function firstItems(path, params, wanted, signal) {
  const items = [];
  let cursor = null;
  do {
    const limit = Math.min(wanted - items.length, MOST_PER_REQUEST);
    const page = await json(path, { params: { ...params, limit, cursor }, signal });
    items.push(...page.items);
    cursor = page.next;
  } while (cursor && items.length < wanted);
  return { items, cursor };
}

/** Gives the list's `nodes`, and `refresh` for when `params()` or the items have changed. */
export async function list(path, params, signal, draw) {
  const content = el("div");
  const alert = problem();
  let wanted = FIRST_ROWS;
  let latest = 0;
  const more = button("button", "Show more", alert, () => {
    wanted *= 3;
    return refresh();
  });
  const actions = el("div.actions", more);

  async function refresh() {
    const turn = ++latest;
    const { items, cursor } = await firstItems(path, params(), wanted, signal);
    if (turn !== latest) return;
    update(content, draw(items));
    actions.hidden = !cursor;
  }

  await refresh();
  keepFresh(signal, alert, refresh);
  return { nodes: [content, alert, actions], refresh };
}

export async function oracleList(signal, caller) {
  const row = (oracle) => [
    el("a", { href: oracleLink(oracle.name) }, oracle.name),
    oracle.kind,
    domainText(oracle),
    count(oracle.queries),
  ];
  const none =
    caller.role === "admin" ? "There are none yet. Add a file, or try an example." : "This key has none.";
  const draw = (oracles) =>
    oracles.length
      ? table("Oracles", ["Name", "Kind", "Domain", "Queries"], oracles.map(row), ["Kind"])
      : el("p.empty", none);
  const note = el("p.note", "The functions that this server answers queries on.");
  return card("section", "Oracles", note, (await list("v1/oracles", () => ({}), signal, draw)).nodes);
}
