// The list of graphs, and the overview of the chosen one.

const PARTS = {
  lists: "lists",
  index: "index",
  reverse: "reverse lists",
  permutation: "permutation",
  names: "names",
  values: "values",
  scores: "scores",
  header: "header",
};

const pictures = new Map(); // promises of `{url}` or `{problem}`, by graph
let lastPicture = Promise.resolve();

/** Fetched, since an img cannot send the token; and in turn, since each is heavy work for the server. */
function pictureOf(graph) {
  const fetchPicture = async () => {
    try {
      return { url: URL.createObjectURL(await fetchBody(graphUrl(graph.name, "matrix.png"))) };
    } catch (problem) {
      pictures.delete(graph);
      return { problem };
    }
  };
  if (!pictures.has(graph)) pictures.set(graph, (lastPicture = lastPicture.then(fetchPicture)));
  return pictures.get(graph);
}

function dropPicturesExcept(graphs) {
  for (const [graph, picture] of pictures) {
    if (graphs.includes(graph)) continue;
    pictures.delete(graph);
    picture.then(({ url }) => url && URL.revokeObjectURL(url));
  }
}

async function showMatrix(graph) {
  const image = byId("matrix").firstElementChild;
  image.graph = graph;
  image.removeAttribute("src");
  say(byId("matrix-problem"), "");
  const { url, problem } = await pictureOf(graph);
  if (image.graph !== graph) return;
  if (url) image.src = url;
  else say(byId("matrix-problem"), `no picture: ${problem.message}`);
}

const thumbnails = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) {
    if (isIntersecting) pictureOf(target.graph).then(({ url }) => url && (target.src = url));
  }
});

function graphLink(graph) {
  const thumbnail = element("img", { alt: "", graph });
  thumbnails.observe(thumbnail);
  return element(
    "a",
    { href: linkTo({ graph: graph.name }), graph },
    element("span", { className: "matrix" }, thumbnail),
    element("strong", { className: "name" }, graph.name),
    element("span", { className: "quiet" }, counted(graph.nodes, "node")),
    element("span", { className: "quiet" }, `${counted(graph.arcs, "arc")} · ${asBytes(graph.bytes)}`),
  );
}

function listGraphs(graphs) {
  thumbnails.disconnect();
  dropPicturesExcept(graphs);
  byId("graphs").replaceChildren(...graphs.map((graph) => element("li", {}, graphLink(graph))));
}

function markChosen(graph) {
  const list = byId("graphs");
  for (const link of list.querySelectorAll("a")) {
    link.ariaCurrent = link.graph === graph ? "true" : null;
    // Only the list moves, which scrollIntoView would not promise.
    if (link.graph === graph && list.scrollWidth > list.clientWidth) list.scrollLeft = link.offsetLeft;
  }
}

function showBits(bits) {
  const parts = Object.keys(PARTS).filter((part) => bits[part] > 0);
  const segment = (part) => {
    const made = element("span", { className: `part-${part}` });
    made.style.flexGrow = (100 * bits[part]) / bits.total;
    return made;
  };
  const entry = (part) =>
    element("li", { className: `part-${part}` }, `${PARTS[part]} `, element("b", {}, rounded(bits[part])));
  byId("bits-bar").replaceChildren(...parts.map(segment));
  byId("bits-legend").replaceChildren(...parts.map(entry));
}

function showOverview(graph) {
  const settings = Object.entries(graph.parameters).map(([key, value]) => `${key}=${value}`);
  const codec = settings.length ? `${graph.codec} (${settings.join(", ")})` : graph.codec;
  const { sides, nodes } = graph;
  const types = sides ? [...new Set([sides.source.node_type, sides.target.node_type])] : [graph.node_type];
  const figures = {
    ...(sides ? { Sources: whole(sides.source.nodes), Targets: whole(sides.target.nodes) } : { Nodes: whole(nodes) }),
    Arcs: whole(graph.arcs),
    Size: asBytes(graph.bytes),
    "Bits per arc": graph.arcs ? rounded(graph.bits_per_arc.total) : "–",
  };
  const figure = ([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value));
  say(byId("graph-name"), graph.name);
  say(byId("graph-storage"), `${codec} · ${graph.order} order · ${types.join(" and ")} ids`);
  byId("graph-figures").replaceChildren(...Object.entries(figures).map(figure));
  showBits(graph.bits_per_arc);
  showMatrix(graph);
}
