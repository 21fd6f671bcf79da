// Keeps the page in step with the URL and with the server, and asks for the token when it is needed.

const POLL_MS = 2000;

const nodeBox = new NodeBox();
const polling = new Latest();
let graphs = null;
let stats = null;
let chosen = null;
let nextPoll;

function showPlace() {
  if (!graphs) return;
  const place = currentPlace();
  const graph = place.graph === null ? graphs[0] : graphs.find(({ name }) => name === place.graph);
  const absence = graphs.length ? `there is no graph "${place.graph}"` : "no graph is being served yet";
  document.title = [place.node, graph?.name, "tightgraph"].filter(Boolean).join(" · ");
  say(byId("graph-problem"), graph ? "" : absence);
  byId("graph").hidden = !graph;
  markChosen(graph);
  if (graph?.name !== chosen?.name || place.node === null) hideLists();
  if (graph && graph !== chosen) showOverview(graph);
  chosen = graph;
  if (!graph) return;
  if (stats) showLatency(stats, graph);
  nodeBox.show(graph, place.node, sideOf(graph, place));
  if (place.node !== null) showLists(graph, { ...place, graph: graph.name });
}

/** Graphs come, go and are replaced while the server runs. An unchanged one is left as it is on the page. */
function takeGraphs(served) {
  const known = new Map(graphs?.map((graph) => [JSON.stringify(graph), graph]));
  if (graphs && JSON.stringify(served) === JSON.stringify(graphs)) return;
  graphs = served.map((graph) => known.get(JSON.stringify(graph)) ?? graph);
  showExplorer(true);
  listGraphs(graphs);
  if (graphs.includes(chosen)) markChosen(chosen);
  else showPlace();
}

function showExplorer(isLetIn) {
  byId("explorer").hidden = !isLetIn;
  byId("token-form").hidden = isLetIn;
  byId("forget-token").hidden = !isLetIn || !token.value;
  byId("docs").hidden = !isLetIn;
}

function askForToken() {
  say(byId("token-problem"), token.value ? "the server did not accept that token" : "");
  token.keep(null);
  graphs = chosen = null;
  showExplorer(false);
  byId("token").focus();
}

async function poll() {
  clearTimeout(nextPoll);
  const listed = await polling.ask(`${API}graphs`);
  if (listed.answer) takeGraphs(listed.answer.graphs);
  const { answer, problem } = listed.problem ? listed : await polling.ask(`${API}stats`);
  say(byId("server-problem"), problem && problem.status !== 401 ? problem.message : "");
  if (problem?.status === 401) return askForToken();
  stats = answer ?? stats;
  if (answer && chosen) showLatency(stats, chosen);
  if (!document.hidden) nextPoll = setTimeout(poll, POLL_MS);
}

byId("token-form").onsubmit = (event) => {
  event.preventDefault();
  token.keep(byId("token").value.trim());
  byId("token").value = "";
  poll();
};
byId("forget-token").onclick = () => {
  token.keep(null);
  location.reload();
};
addEventListener("hashchange", showPlace);
document.addEventListener("visibilitychange", () => {
  if (!document.hidden && byId("token-form").hidden) poll();
});
token.recall();
poll();
