// What is shown lives in the URL's fragment, which gives history and links that can be shared:
// #graph=web&node=5&sort=-rank&successors=100, where a list's name gives its offset.
// On a graph with two sides, side=target says that the node is not a source.

function currentPlace() {
  const fields = new URLSearchParams(location.hash.slice(1));
  const offset = (list) => (/^\d{1,15}$/.test(fields.get(list)) ? Number(fields.get(list)) : 0);
  return {
    graph: fields.get("graph"),
    node: fields.get("node"),
    side: fields.get("side"),
    sort: fields.get("sort"),
    steps: fields.get("steps"),
    filter: fields.get("filter"),
    successors: offset("successors"),
    predecessors: offset("predecessors"),
  };
}

const sideOf = (graph, place) => (graph.sides ? (place.side === "target" ? "target" : "source") : null);

function linkTo({ graph, node = null, side = null, sort = null, steps = null, filter = null, successors, predecessors }) {
  const offsets = { successors: successors || null, predecessors: predecessors || null };
  return `#${queryString({ graph, node, side, sort, steps, filter, ...offsets })}`;
}

function goTo(place) {
  const before = location.hash;
  location.hash = linkTo(place);
  if (location.hash === before) dispatchEvent(new Event("hashchange")); // Asking again tries again.
}

/** Another node of the same graph, looked at in the same way. */
function placeOf(graph, node, side) {
  const { sort, steps, filter } = currentPlace();
  return { graph: graph.name, node, side, sort, steps, filter };
}

const nodeLink = (graph, node, side) =>
  element("a", { className: "name", href: linkTo(placeOf(graph, node, side)) }, node);

function nodeLinks(graph, nodes, side) {
  // A list with a long name in it reads better as rows.
  return nodes.map((node) => element("li", { className: node.length > 20 ? "long" : "" }, nodeLink(graph, node, side)));
}
