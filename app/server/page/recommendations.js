// The nodes that `recommend` finds for the one shown.

const RECOMMENDED = 10;
const FANOUT = 1000; // so that a hub has recommendations too

/** The steps to offer, with their titles. The first are taken until others are chosen. */
function walksFrom(graph, side) {
  if (side === "source") return { "out,in,out": "New targets", "out,in": "Similar sources" };
  if (side === "target") return { "in,out": "Similar targets", "in,out,in": "New sources" };
  const backwards = { "in,out": "Linked alongside", "out,in": "Linking alike" };
  return { "out,out": "Two steps on", ...(graph.predecessors ? backwards : {}) };
}

class Recommendations extends Panel {
  #graph = null; // whose answer is on show

  constructor() {
    super("recommend", "Recommended");
    this.part(".pager").replaceWith(element("div", { className: "choices", role: "group", ariaLabel: "Steps" }));
    this.part(".choices").append(...[0, 1, 2].map(() => element("button", { type: "button" })));
  }

  async show(graph, place) {
    const side = sideOf(graph, place);
    const walks = Object.entries(walksFrom(graph, side));
    const [steps] = walks.find(([offered]) => offered === place.steps) ?? walks[0];
    const parameters = { node: place.node, steps, exclude_neighbors: true, k: RECOMMENDED, fanout: FANOUT, seed: 0 };
    this.#offer(place, walks, steps);
    if (this.#graph === graph && this.url === graphUrl(graph.name, this.route, parameters)) return;
    this.part("table").hidden = true; // Those of the node before must not pass for this one's.
    this.finish(null, "");
    this.#graph = null;
    const { url, answer, problem } = await this.ask(graph, parameters);
    const nodes = answer?.nodes ?? [];
    const doubt = answer && !answer.complete ? "The search stopped at its budget." : "";
    const estimate = answer && !answer.exact ? "Estimated from a sample of the arcs." : "";
    const note = doubt || estimate || (answer && !nodes.length ? "These steps lead to no new node." : "");
    const links = nodes.map((node) => nodeLink(graph, node, answer.side ?? null));
    fillTable(this.part("table"), links, [["paths", answer?.scores.map(Math.round) ?? []]]);
    this.finish(url, note, problem);
    this.#graph = answer && graph;
  }

  #offer(place, walks, chosen) {
    [...this.part(".choices").children].forEach((button, i) => {
      const [steps, title = ""] = walks[i] ?? [];
      Object.assign(button, { hidden: !steps, title: `steps=${steps}`, ariaPressed: String(steps === chosen) });
      button.onclick = () => goTo({ ...place, steps });
      say(button, title);
    });
  }
}
