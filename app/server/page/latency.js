// The latency percentiles of the chosen graph's routes.

function latencyRow({ method, route, request_ms, decode_ms, requests, errors }) {
  const times = [...["p50", "p90", "p99", "p99.9"].map((share) => request_ms?.[share]), decode_ms?.p50];
  return element(
    "tr",
    {},
    element("th", { scope: "row" }, element("span", { className: "quiet" }, method), ` ${route}`),
    ...times.map((ms) => element("td", {}, ms === undefined ? "–" : asTime(ms))),
    element("td", {}, whole(requests)),
    element("td", { className: errors ? "failed" : "quiet" }, whole(errors)),
  );
}

function showLatency(stats, graph) {
  const rows = stats.routes.filter((row) => row.graph === graph.name).map(latencyRow);
  const none = element("tr", {}, element("td", { className: "quiet", colSpan: 8 }, "No requests yet."));
  byId("latency").replaceChildren(...(rows.length ? rows : [none]));
  const server = `${counted(stats.workers, "worker")}, up ${asTime(stats.uptime_seconds * 1000)}`;
  say(byId("uptime"), `Live, as measured in the server since it started · ${server}`);
}
