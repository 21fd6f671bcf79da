// The box in which a node is typed, with completion (the ARIA combobox pattern), and nodes to start from.

const COMPLETIONS = 10;

class NodeBox {
  #input = byId("node");
  #options = byId("completions");
  #completing = new Latest();
  #starting = new Latest();
  #graph = null;
  #side = null;
  #untouched = null; // The node shown, until it is edited: an input would drop a name's line breaks.
  #active = -1;

  constructor() {
    this.#input.oninput = () => {
      this.#untouched = null;
      this.#activate(-1);
      this.#complete();
    };
    this.#input.onkeydown = (event) => this.#onKey(event);
    this.#input.onblur = () => this.#close();
    this.#options.onmousedown = (event) => event.preventDefault(); // Keeps the focus in the box.
    byId("node-form").onsubmit = (event) => {
      event.preventDefault();
      this.#choose(this.#options.children[this.#active]?.textContent ?? this.#typed());
    };
    for (const button of byId("sides").children) button.onclick = () => goTo(placeOf(this.#graph, null, button.value));
    addEventListener("keydown", (event) => {
      if (event.key !== "/" || event.ctrlKey || event.metaKey || event.target.matches("input")) return;
      event.preventDefault();
      this.#input.focus();
      this.#input.select();
    });
  }

  show(graph, node, side) {
    this.#graph = graph;
    this.#side = side;
    byId("sides").hidden = !side;
    for (const button of byId("sides").children) button.ariaPressed = String(button.value === side);
    this.#untouched = node;
    this.#input.value = node ?? "";
    this.#input.placeholder = this.#hasNames() ? "A name, or how it starts" : "An integer id";
    this.#close();
    this.#starting.cancel();
    if (node === null) this.#offerStarts();
  }

  #hasNames() {
    return (this.#graph.sides?.[this.#side] ?? this.#graph).node_type === "string";
  }

  #typed() {
    const { value } = this.#input;
    return this.#untouched ?? ((this.#hasNames() ? value : value.trim()) || null);
  }

  #choose(node) {
    this.#close();
    goTo(placeOf(this.#graph, node, this.#side));
  }

  /** These are only hints, so a failure just gives none. */
  async #nodesStarting(prefix, latest) {
    const parameters = exactIds(this.#graph, { prefix, side: this.#side, limit: COMPLETIONS });
    const { answer } = await latest.ask(graphUrl(this.#graph.name, "nodes", parameters));
    return answer?.nodes.map(String) ?? [];
  }

  async #offerStarts() {
    byId("starts").hidden = true;
    const nodes = await this.#nodesStarting("", this.#starting);
    byId("starts").lastElementChild.replaceChildren(...nodeLinks(this.#graph, nodes, this.#side));
    byId("starts").hidden = !nodes.length;
  }

  async #complete() {
    const prefix = this.#typed() ?? "";
    const option = (node, position) =>
      element(
        "li",
        { id: `completion-${position}`, role: "option", className: "name", onclick: () => this.#choose(node) },
        element("span", { className: "quiet" }, node.slice(0, prefix.length)),
        node.slice(prefix.length),
      );
    this.#offer((await this.#nodesStarting(prefix, this.#completing)).map(option));
  }

  #offer(options) {
    this.#options.replaceChildren(...options);
    this.#options.hidden = !options.length;
    this.#input.ariaExpanded = String(options.length > 0);
    this.#activate(-1);
  }

  #close() {
    this.#completing.cancel();
    this.#offer([]);
  }

  #activate(position) {
    const options = [...this.#options.children];
    this.#active = position;
    for (const option of options) option.ariaSelected = String(option === options[position]);
    this.#input.setAttribute("aria-activedescendant", options[position]?.id ?? "");
    options[position]?.scrollIntoView({ block: "nearest" });
  }

  #onKey(event) {
    if (event.isComposing) return;
    if (event.key === "Escape") this.#close();
    if (event.key !== "ArrowDown" && event.key !== "ArrowUp") return;
    event.preventDefault();
    const count = this.#options.children.length;
    if (!count) this.#complete();
    else if (event.key === "ArrowDown") this.#activate((this.#active + 1) % count);
    else this.#activate((this.#active > 0 ? this.#active : count) - 1);
  }
}
