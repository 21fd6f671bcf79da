// What is shown lives in the URL's fragment, which gives history and links that can be shared:
// #graph=web&node=5&successors=100, where a list's name gives its offset.

function currentPlace() {
  const fields = new URLSearchParams(location.hash.slice(1));
  const offset = (list) => (/^\d{1,15}$/.test(fields.get(list)) ? Number(fields.get(list)) : 0);
  return {
    graph: fields.get("graph"),
    node: fields.get("node"),
    successors: offset("successors"),
    predecessors: offset("predecessors"),
  };
}

function linkTo({ graph, node = null, successors, predecessors }) {
  return `#${queryString({ graph, node, successors: successors || null, predecessors: predecessors || null })}`;
}

function goTo(place) {
  const before = location.hash;
  location.hash = linkTo(place);
  if (location.hash === before) dispatchEvent(new Event("hashchange")); // Asking again tries again.
}

function nodeLinks(graph, nodes) {
  const link = (node) => element("a", { className: "name", href: linkTo({ graph, node }) }, node);
  // A list with a long name in it reads better as rows.
  return nodes.map((node) => element("li", { className: node.length > 20 ? "long" : "" }, link(node)));
}
