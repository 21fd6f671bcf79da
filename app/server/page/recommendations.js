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
    const input = element("input", { type: "search", ariaLabel: "Filter", autocapitalize: "off", spellcheck: false });
    this.part(".entries").before(element("form", { className: "filter" }, input));
  }

  async show(graph, place) {
    const side = sideOf(graph, place);
    const walks = Object.entries(walksFrom(graph, side));
    const [steps] = walks.find(([offered]) => offered === place.steps) ?? walks[0];
    const filter = (place.filter ?? "").split(";").map((condition) => condition.trim()).filter(Boolean);
    const isTested = (name) => filter.some((condition) => condition.replace(/^!/, "").startsWith(`${name}:`));
    const values = Object.keys(graph.scores ?? {}).filter(isTested);
    const walk = { steps, exclude_neighbors: true, k: RECOMMENDED, fanout: FANOUT, seed: 0 };
    const parameters = { node: place.node, ...walk, filter, values };
    this.#offer(place, walks, steps);
    this.#offerFilter(graph, place);
    if (this.#graph === graph && this.url === graphUrl(graph.name, this.route, parameters)) return;
    this.part("table").hidden = true; // Those of the node before must not pass for this one's.
    this.finish(null, "");
    this.#graph = null;
    const { url, answer, problem } = await this.ask(graph, parameters);
    const nodes = answer?.nodes ?? [];
    const doubt = answer && !answer.complete ? "The search stopped at its budget." : "";
    const estimate = answer && !answer.exact ? "Estimated from a sample of the arcs." : "";
    const nothing = `These steps lead to no new node${filter.length ? " that passes the filter" : ""}.`;
    const note = doubt || estimate || (answer && !nodes.length ? nothing : "");
    const links = nodes.map((node) => nodeLink(graph, node, answer.side ?? null));
    const columns = [["paths", answer?.scores.map(Math.round) ?? []], ...Object.entries(answer?.values ?? {})];
    fillTable(this.part("table"), links, columns);
    this.finish(url, note, problem);
    this.#graph = answer && graph;
  }

  #offerFilter(graph, place) {
    const [form, input] = [this.part(".filter"), this.part(".filter input")];
    const [name, score] = Object.entries(graph.scores ?? {})[0] ?? [];
    const example = `${name}:${score?.labels?.[0] ?? (["date", "time"].includes(score?.type) ? "-30d.." : "1..")}`;
    form.hidden = !name && !place.filter;
    Object.assign(input, { value: place.filter ?? "", placeholder: `Filter, such as ${example}` });
    input.title = "Conditions on the recommended nodes' scores, with ; between them. Press Enter to apply them.";
    form.onsubmit = (event) => {
      event.preventDefault();
      goTo({ ...place, filter: input.value.trim() || null });
    };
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
