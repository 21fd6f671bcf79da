// The list of graphs, and the overview of the chosen one.

const PARTS = {
  lists: "lists",
  index: "index",
  reverse: "reverse lists",
  permutation: "permutation",
  names: "names",
  header: "header",
};

const pictures = new Map(); // promises of blob URLs, by the graph's description
let lastPicture = Promise.resolve();

/** Fetched, since an img cannot send the token; and in turn, since each is heavy work for the server. */
function pictureOf(graph) {
  const key = JSON.stringify(graph);
  if (!pictures.has(key)) {
    lastPicture = lastPicture
      .then(() => fetchBody(graphUrl(graph.name, "matrix.png")))
      .then(URL.createObjectURL, () => void pictures.delete(key));
    pictures.set(key, lastPicture);
  }
  return pictures.get(key);
}

async function showPicture(image, graph) {
  const wanted = (image.wanted = pictureOf(graph));
  const url = await wanted;
  if (url && image.wanted === wanted) image.src = url;
}

const thumbnails = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) {
    if (isIntersecting) showPicture(target, target.graph);
  }
});

function graphLink(graph) {
  const thumbnail = element("img", { className: "matrix", alt: "", graph });
  thumbnails.observe(thumbnail);
  return element(
    "a",
    { href: linkTo({ graph: graph.name }), graph },
    thumbnail,
    element("strong", { className: "name" }, graph.name),
    element("span", { className: "quiet" }, counted(graph.nodes, "node")),
    element("span", { className: "quiet" }, `${counted(graph.arcs, "arc")} · ${asBytes(graph.bytes)}`),
  );
}

function listGraphs(graphs) {
  thumbnails.disconnect();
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
  const figures = {
    Nodes: whole(graph.nodes),
    Arcs: whole(graph.arcs),
    Size: asBytes(graph.bytes),
    "Bits per arc": graph.arcs ? rounded(graph.bits_per_arc.total) : "–",
  };
  const figure = ([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value));
  say(byId("graph-name"), graph.name);
  say(byId("graph-storage"), `${codec} · ${graph.order} order · ${graph.node_type} ids`);
  byId("graph-figures").replaceChildren(...Object.entries(figures).map(figure));
  showBits(graph.bits_per_arc);
  byId("matrix").removeAttribute("src");
  showPicture(byId("matrix"), graph);
}
