// Nodes in rows, with values beside them.

function asCell(value) {
  if (value === null) return element("td", { className: "quiet" }, "–");
  const isLong = typeof value === "number" && !Number.isInteger(value) && Math.abs(value) < 1000;
  return element("td", { title: value }, String(isLong ? Number(value.toPrecision(4)) : value));
}

/** A click sorts from the greatest, a second from the least, and a third not at all. */
function sortingHeader(name, sort, onSort) {
  const state = sort === `-${name}` ? "descending" : sort === name ? "ascending" : "none";
  const next = { none: `-${name}`, descending: name, ascending: null }[state];
  const button = element("button", { type: "button", className: "name", onclick: () => onSort(next) }, name);
  return element("th", { scope: "col", ariaSort: state }, button);
}

/** `columns` maps a name to its values. Without `onSort` the headers are plain. */
function fillTable(table, links, columns, sort, onSort) {
  const focused = [...table.querySelectorAll("th button")].indexOf(document.activeElement);
  const header = ([name]) => (onSort ? sortingHeader(name, sort, onSort) : element("th", { scope: "col" }, name));
  const row = (link, i) => element("tr", {}, element("td", {}, link), ...columns.map(([, cells]) => asCell(cells[i])));
  table.replaceChildren(
    element("thead", {}, element("tr", {}, element("th", { scope: "col" }, "node"), ...columns.map(header))),
    element("tbody", {}, ...links.map(row)),
  );
  table.hidden = !links.length;
  table.querySelectorAll("th button")[focused]?.focus({ preventScroll: true });
}
