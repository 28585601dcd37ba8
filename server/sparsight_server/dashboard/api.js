// The server's routes. Paths are relative, so the dashboard also works below a proxy's prefix.

const KEY = "sparsight-key";

export class Refusal extends Error {
  /** `field` is the field of the request that mends it, such as `method.sparsity`. */
  constructor(message, status, field) {
    super(message);
    Object.assign(this, { status, field });
  }
}

export const hasKey = () => sessionStorage.getItem(KEY) !== null;
export const setKey = (key) => (key ? sessionStorage.setItem(KEY, key) : sessionStorage.removeItem(KEY));

export const oraclePath = (name) => `v1/oracles/${encodeURIComponent(name)}`;
export const jobPath = (id) => `v1/jobs/${encodeURIComponent(id)}`;

/** `body` is a file, or data to send as JSON. A 401 also fires `keyneeded` on the window. */
export async function request(path, { method = "GET", params = {}, body, signal } = {}) {
  const pairs = Object.entries(params).flatMap(([key, values]) => [values ?? []].flat().map((v) => [key, v]));
  const query = String(new URLSearchParams(pairs));
  const headers = hasKey() ? { Authorization: `Bearer ${sessionStorage.getItem(KEY)}` } : {};
  const content = body instanceof Blob ? body : JSON.stringify(body);
  let response;
  try {
    response = await fetch(query ? `${path}?${query}` : path, { method, headers, body: content, signal });
  } catch (error) {
    throw error.name === "AbortError" ? error : new Refusal("The server cannot be reached.", 0);
  }
  if (response.ok) return response;
  const { detail, field } = await response.json().catch(() => ({}));
  const refusal = new Refusal(detail ?? `The server answered ${response.status}.`, response.status, field);
  if (response.status === 401) dispatchEvent(new CustomEvent("keyneeded", { detail: refusal }));
  throw refusal;
}

export const json = async (path, options) => (await request(path, options)).json();

let description;
export const openapi = async () => (description ??= await json("openapi.json"));

/** A plain link cannot carry the key, so the file is fetched first. */
export async function download(path, name, params) {
  const url = URL.createObjectURL(await (await request(path, { params })).blob());
  Object.assign(document.createElement("a"), { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}

/** The data of each server-sent event. `EventSource` cannot carry the key either. */
export async function* events(path, signal) {
  const reader = (await request(path, { signal })).body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = (rest + chunk.value).split("\n");
    rest = lines.pop();
    for (const line of lines) if (line.startsWith("data:")) yield JSON.parse(line.slice(5));
  }
}

export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** Run `refresh` every few seconds while the view is open and seen. A failure stands in `alert` meanwhile. */
export async function keepFresh(signal, alert, refresh) {
  for (await pause(2500); !signal.aborted; await pause(2500)) {
    if (document.hidden) continue;
    const message = await refresh().then(
      () => "",
      (error) => error.message,
    );
    if (alert.textContent !== message) alert.textContent = message;
  }
}
