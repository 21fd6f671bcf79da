// A node's successors and predecessors, a page at a time, with the graph's values and scores beside them.

const PAGE_SIZE = 100;
const MOST_COLUMNS = 24;

class NeighbourList extends Panel {
  /** On two sides, only the nodes of `side` have this list, and its entries are of `listedSide`. */
  constructor(route, title, side, listedSide) {
    super(route, title);
    Object.assign(this, { side, listedSide });
  }

  /** Resolves to a function that draws the list, so that both lists can change together with their heading. */
  async load(graph, place) {
    if (graph.sides && sideOf(graph, place) !== this.side) {
      this.cancel();
      return { draw: () => (this.section.hidden = true) };
    }
    if (this.route === "predecessors" && !graph.predecessors) {
      const note = "Predecessors are not stored for this graph. Build it with --predecessors to have them.";
      return { draw: () => this.#draw(graph, place, [], { note }) };
    }
    const elsewhere = this.route === "successors" ? "in" : "out";
    const beside = Object.keys(graph.values ?? {}).filter((name) => graph.values[name].store !== elsewhere);
    const names = [...beside, ...Object.keys(graph.scores ?? {})].slice(0, MOST_COLUMNS);
    const values = names.some((name) => name.includes(",")) ? names : names.join(",") || null;
    const sort = names.some((name) => place.sort === name || place.sort === `-${name}`) ? place.sort : null;
    const offset = place[this.route] || null;
    const outcome = await this.ask(graph, { node: place.node, values, sort, offset, limit: PAGE_SIZE });
    return { problem: outcome.problem, draw: () => this.#draw(graph, place, names, outcome) };
  }

  #draw(graph, place, names, { url, answer, problem, note = "" }) {
    const [nodes, side] = [answer?.[this.route] ?? [], graph.sides ? this.listedSide : null];
    if (answer && !nodes.length) note = answer.count ? "The list ends before this page." : `No ${this.route}.`;
    this.section.hidden = false;
    say(this.part(".count"), answer ? whole(answer.count) : "");
    this.part(".nodes").replaceChildren(...(names.length ? [] : nodeLinks(graph, nodes, side)));
    const links = names.length ? nodes.map((node) => nodeLink(graph, node, side)) : [];
    const onSort = (sort) => goTo({ ...place, sort, successors: 0, predecessors: 0 });
    fillTable(this.part("table"), links, names.map((name) => [name, answer?.values[name]]), place.sort, onSort);
    this.#drawPager(place, answer?.count ?? 0, nodes.length);
    this.finish(url, note, problem);
  }

  #drawPager(place, count, shown) {
    const offset = place[this.route];
    const last = Math.floor((count - 1) / PAGE_SIZE) * PAGE_SIZE;
    const [hasEarlier, hasLater] = [offset > 0, offset + shown < count];
    const steps = [
      [hasEarlier, 0],
      [hasEarlier, Math.min(Math.max(offset - PAGE_SIZE, 0), last)],
      [hasLater, offset + shown],
      [hasLater, last],
    ];
    this.part(".pager").hidden = shown === count;
    say(this.part(".range"), shown ? `${whole(offset + 1)}–${whole(offset + shown)}` : "");
    this.section.querySelectorAll(".pager button").forEach((button, step) => {
      const [isPossible, target] = steps[step];
      button.ariaDisabled = String(!isPossible); // A disabled button would lose the keyboard's focus.
      button.onclick = isPossible ? () => goTo({ ...place, [this.route]: target }) : null;
    });
  }
}

const lists = [
  new NeighbourList("successors", "Successors", "source", "target"),
  new NeighbourList("predecessors", "Predecessors", "target", "source"),
];
const recommendations = new Recommendations();
byId("lists").append(...[...lists, recommendations].map((panel) => panel.section));

function hideLists() {
  for (const panel of [...lists, recommendations]) panel.cancel();
  byId("lists").hidden = byId("node-name").hidden = true;
  say(byId("node-problem"), "");
}

async function showLists(graph, place) {
  byId("lists").ariaBusy = "true";
  const loaded = await Promise.all(lists.map((list) => list.load(graph, place)));
  byId("lists").ariaBusy = "false";
  const { problem } = loaded[sideOf(graph, place) === "target" ? 1 : 0];
  if (problem?.status === 404 || problem?.status === 422) {
    hideLists();
    return say(byId("node-problem"), problem.message);
  }
  const wasOnLink = document.activeElement.matches(".nodes a, .entries a");
  for (const { draw } of loaded) draw();
  recommendations.show(graph, place);
  say(byId("node-problem"), "");
  say(byId("node-name"), place.node);
  byId("lists").hidden = byId("node-name").hidden = false;
  byId("starts").hidden = true;
  if (wasOnLink) byId("node-name").focus(); // That link is gone.
}
