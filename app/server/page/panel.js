// A part of the page that shows the answer of one route about the node, with its curl line.

class Panel {
  #latest = new Latest();

  constructor(route, title) {
    this.route = route;
    this.section = byId("list").content.firstElementChild.cloneNode(true);
    this.section.id = route;
    this.section.ariaLabel = title;
    say(this.part("h3"), title);
    this.part(".curl button").onclick = () => this.#copy();
  }

  part(selector) {
    return this.section.querySelector(selector);
  }

  cancel() {
    this.#latest.cancel();
  }

  /** The `url` is for curl, which has no need of quoted ids. */
  async ask(graph, parameters) {
    const outcome = await this.#latest.ask(graphUrl(graph.name, this.route, exactIds(graph, parameters)));
    return { url: graphUrl(graph.name, this.route, parameters), ...outcome };
  }

  finish(url, note, problem) {
    say(this.part(".note"), note);
    say(this.part(".problem"), problem?.message ?? "");
    this.part(".curl").hidden = !url;
    say(this.part(".curl code"), url ? curlLine(url) : "");
    say(this.part(".curl button"), "Copy");
    if (url !== this.url) this.part(".entries").scrollTop = 0;
    this.url = url;
  }

  async #copy() {
    const [code, button] = [this.part(".curl code"), this.part(".curl button")];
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
