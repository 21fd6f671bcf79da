// Asking the server, and the same questions as curl lines.

// Beside the page, so that it also works under a proxy's path prefix.
const API = location.origin + location.pathname.replace(/[^/]*$/, "v1/");

/** Lives as long as the tab, or as the document where the browser forbids storage. */
const token = {
  value: null,
  recall() {
    try {
      this.value = sessionStorage.getItem(API);
    } catch {}
  },
  keep(value) {
    this.value = value;
    try {
      if (value) sessionStorage.setItem(API, value);
      else sessionStorage.removeItem(API);
    } catch {}
  },
};

class Problem extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

/** Percent-encoded, but for the colons, slashes and commas that keep it legible. An array is repeated. */
function queryString(parameters) {
  const pairs = ([name, value]) => (value === null ? [] : [value].flat().map((one) => [name, one]));
  return new URLSearchParams(Object.entries(parameters).flatMap(pairs)).toString().replace(/%3A|%2F|%2C/g, decodeURIComponent);
}

function graphUrl(graph, route, parameters) {
  return `${API}graphs/${encodeURIComponent(graph)}/${route}${parameters ? `?${queryString(parameters)}` : ""}`;
}

/** JavaScript would round such ids, and then ask about other nodes. */
const exactIds = (graph, parameters) => ({ ...parameters, ids: graph.large_ids ? "string" : null });

function curlLine(url) {
  const header = token.value ? '-H "Authorization: Bearer $TIGHTGRAPH_TOKEN" ' : "";
  return `curl ${header}'${url.replaceAll("'", "'\\''")}'`;
}

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/** Values that a double might round come out as strings of their digits. */
function parseExactly(json) {
  return JSON.parse(json.replace(STRING_OR_NUMBER, (found) => (/^-?\d{16,}$/.test(found) ? `"${found}"` : found)));
}

/** The body of a good answer. Every failure is a Problem. */
async function fetchBody(url, signal) {
  const headers = token.value ? { authorization: `Bearer ${token.value}` } : {};
  let response, body;
  try {
    response = await fetch(url, { headers, signal, cache: "no-store" });
    body = await response.blob();
  } catch {
    throw new Problem(0, "the server does not answer");
  }
  if (response.ok) return body;
  const isProblem = body.type.startsWith("application/problem+json");
  const detail = isProblem ? JSON.parse(await body.text()).detail : `the server answered ${response.status}`;
  throw new Problem(response.status, detail);
}

async function fetchJson(url, signal) {
  return parseExactly(await (await fetchBody(url, signal)).text());
}

/** A line of questions in which only the latest matters: a slow answer never replaces a newer one. */
class Latest {
  #controller = new AbortController();

  cancel() {
    this.#controller.abort();
    this.#controller = new AbortController();
  }

  /** Resolves to `{answer}` or `{problem}`, or never if another question has followed. */
  ask(url) {
    this.cancel();
    const { signal } = this.#controller;
    return new Promise((resolve) => {
      const settle = (outcome) => signal.aborted || resolve(outcome);
      fetchJson(url, signal).then(
        (answer) => settle({ answer }),
        (problem) => settle({ problem }),
      );
    });
  }
}
