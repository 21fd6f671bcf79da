// A node's successors and predecessors, a page at a time, each with its curl line.

const PAGE_SIZE = 100;

class NeighbourList {
  #latest = new Latest();

  constructor(route, title) {
    this.route = route;
    this.section = byId("list").content.firstElementChild.cloneNode(true);
    this.section.id = route;
    this.section.ariaLabel = title;
    say(this.#part("h3"), title);
    this.#part(".curl button").onclick = () => this.#copy();
    byId("lists").append(this.section);
  }

  #part(selector) {
    return this.section.querySelector(selector);
  }

  cancel() {
    this.#latest.cancel();
  }

  /** Resolves to a function that draws the list, so that both lists can change together with their heading. */
  async load(graph, place) {
    if (this.route === "predecessors" && !graph.predecessors) {
      const note = "Predecessors are not stored for this graph. Build it with --predecessors to have them.";
      return { draw: () => this.#draw(graph, place, { note }) };
    }
    const offset = place[this.route] || null;
    const url = graphUrl(graph.name, this.route, { node: place.node, offset, limit: PAGE_SIZE });
    const { answer, problem } = await this.#latest.ask(url);
    return { problem, draw: () => this.#draw(graph, place, { url, answer, problem }) };
  }

  #draw(graph, place, { url, answer, problem, note = "" }) {
    const nodes = answer?.[this.route] ?? [];
    if (answer && !nodes.length) note = answer.count ? "The list ends before this page." : `No ${this.route}.`;
    say(this.#part(".count"), answer ? whole(answer.count) : "");
    say(this.#part(".note"), note);
    say(this.#part(".problem"), problem?.message ?? "");
    this.#part(".nodes").replaceChildren(...nodeLinks(graph.name, nodes));
    this.#drawPager(place, answer?.count ?? 0, nodes.length);
    this.#part(".curl").hidden = !url;
    say(this.#part(".curl code"), url ? curlLine(url) : "");
    say(this.#part(".curl button"), "Copy");
    if (url !== this.url) this.#part(".entries").scrollTop = 0;
    this.url = url;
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
    this.#part(".pager").hidden = shown === count;
    say(this.#part(".range"), shown ? `${whole(offset + 1)}–${whole(offset + shown)}` : "");
    this.section.querySelectorAll(".pager button").forEach((button, step) => {
      const [isPossible, target] = steps[step];
      button.ariaDisabled = String(!isPossible); // A disabled button would lose the keyboard's focus.
      button.onclick = isPossible ? () => goTo({ ...place, [this.route]: target }) : null;
    });
  }

  async #copy() {
    const [code, button] = [this.#part(".curl code"), this.#part(".curl button")];
    try {
      await navigator.clipboard.writeText(code.textContent);
    } catch {
      // Over plain HTTP, only localhost has the clipboard interface.
      getSelection().selectAllChildren(code);
      if (!document.execCommand("copy")) return;
    }
    say(button, "Copied");
    setTimeout(() => say(button, "Copy"), 1500);
  }
}

const lists = [new NeighbourList("successors", "Successors"), new NeighbourList("predecessors", "Predecessors")];

function hideLists() {
  for (const list of lists) list.cancel();
  byId("lists").hidden = byId("node-name").hidden = true;
  say(byId("node-problem"), "");
}

async function showLists(graph, place) {
  byId("lists").ariaBusy = "true";
  const loaded = await Promise.all(lists.map((list) => list.load(graph, place)));
  byId("lists").ariaBusy = "false";
  const { problem } = loaded[0];
  if (problem?.status === 404 || problem?.status === 422) {
    hideLists();
    return say(byId("node-problem"), problem.message);
  }
  const wasOnLink = document.activeElement.matches(".nodes a");
  for (const { draw } of loaded) draw();
  say(byId("node-problem"), "");
  say(byId("node-name"), place.node);
  byId("lists").hidden = byId("node-name").hidden = false;
  byId("starts").hidden = true;
  if (wasOnLink) byId("node-name").focus(); // That link is gone.
}
