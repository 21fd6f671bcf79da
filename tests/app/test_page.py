"""The page at /, in headless Chromium, against real servers."""

import json
import os
import re
import shutil
import subprocess
from urllib.parse import urlencode

import pytest

from tests.support.graphs import store, transposed
from tests.support.processes import eventually, serving, tightgraph
from tests.support.rated import Rated, ordered
from tests.support.served import HUB, NAMES, ROWS

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
expect.set_options(timeout=60_000)

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]
TOKEN = "s3cret-token"
ODD_GRAPH = "it's <b>$HOME #1?"
MARKUP = ["<script>", "</script><img src=x onerror=alert(1)>", "&amp;"]
SHELL = ["it's $(echo x) `echo y` !! *", 'say "hi" \\', "[1-2]{a,b}"]
URL = ["a/b?c#d&node=e", "%2F 100% a+b"]
OTHER = ["  padded ", "two\nlines", "😀é\u202e", "12345678901234567890", "null", "w" * 300]
AWKWARD = sorted(MARKUP + SHELL + URL + OTHER, key=str.encode)
BIG = [-(2**63), 7, 2**53 + 1, 2**63 - 1]
RATED, SHOP = Rated.random(list(range(60))), Rated.random(list(range(50)), list(range(40)), arcs=300)


@pytest.fixture(scope="module")
def browser():
    executable = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not executable:
        pytest.skip("Chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=executable, args=QUIET)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    store(folder / f"{ODD_GRAPH}.tg", [range(len(AWKWARD))] * len(AWKWARD), names=AWKWARD)
    edges = "".join(f"7 {node}\n{node} 7\n" for node in BIG)
    tightgraph("build", "-", "-o", folder / "big.tg", input=edges)
    return folder


@pytest.fixture(scope="module")
def server(graph_folder, folder):
    with serving(graph_folder, folder) as server:
        yield server


@pytest.fixture(scope="module")
def locked_server(graph_folder):
    with serving(graph_folder / "named.tg", env={"TIGHTGRAPH_TOKEN": TOKEN}) as server:
        yield server


@pytest.fixture(scope="module")
def rated_server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rated")
    rated, stores = RATED.store(folder / "rated.tg"), ("--store", "stars=out", "--store", "trust=in")
    tightgraph("build", rated, "-o", folder / "halves.tg", "--predecessors", *stores)
    with serving(rated, folder / "halves.tg", SHOP.store(folder / "shop.tg")) as server:
        yield server


class Tabs:
    """Opens tabs of one browser profile, and notes all that they ask for and complain of."""

    def __init__(self, context):
        self.context, self.servers, self.urls, self.complaints = context, (), [], []
        self.refusals = ()  # Chromium logs every failed request, so a test names the statuses that it means.
        context.on("request", lambda request: self.urls.append(request.url))
        context.on("console", lambda message: self.complaints.append(message.text))
        context.on("weberror", lambda error: self.complaints.append(str(error.error)))

    def open(self, server, **place):
        self.servers += (f"{server.url}/", f"blob:{server.url}/")
        page = self.context.new_page()
        page.goto(f"{server.url}/#{urlencode(place)}")
        return page


@pytest.fixture
def tabs(browser):
    with browser.new_context(permissions=["clipboard-read", "clipboard-write"]) as context:
        context.set_default_timeout(60_000)
        yield (tabs := Tabs(context))
    assert tabs.urls
    assert [url for url in tabs.urls if not url.startswith(tabs.servers) or TOKEN in url] == []
    meant = tuple(
        f"Failed to load resource: the server responded with a status of {s}" for s in tabs.refusals
    )
    assert [text for text in tabs.complaints if not text.startswith(meant)] == []


def shows(page, node):
    """Waits for the node's lists. Playwright's own comparison would squeeze the white space."""
    expect(page.locator("#node-name")).to_be_visible()
    expect(page.locator("#node-name")).to_have_js_property("textContent", str(node))


def listed(page, route="successors"):
    return page.locator(f"#{route} a").all_text_contents()


def named(indexes):
    return [NAMES[index] for index in indexes]


def run_curl_line(page, route="successors", **variables):
    if not shutil.which("curl"):
        pytest.skip("curl is not on PATH")
    line = page.locator(f"#{route} code").text_content()
    environment = {"PATH": os.environ["PATH"], **variables}
    return json.loads(
        subprocess.run(line, shell=True, env=environment, capture_output=True, timeout=60).stdout
    )


def enter(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Enter")


def test_the_policy_allows_only_the_pages_own_script_and_style(server):
    policy = server.get("/").headers["content-security-policy"]
    directives = dict(directive.split(" ", 1) for directive in policy.split("; "))
    assert (directives["default-src"], directives["connect-src"]) == ("'none'", "'self'")
    for kind in ("script-src", "style-src"):
        assert re.fullmatch(r"'sha256-\S{44}'", directives[kind])


def test_graphs_are_listed_with_sizes_and_pictures(tabs, server):
    page = tabs.open(server)
    names = ["big", "empty", "hub", ODD_GRAPH, "named", "one way", "plain"]
    expect(page.locator("#graphs strong")).to_have_text(names)
    link = page.get_by_role("link", name="plain")
    expect(link).to_contain_text(f"300 nodes{sum(map(len, ROWS)):,} arcs")
    link.click()
    expect(page.locator("#graph-name")).to_have_text("plain")
    for picture in (page.locator("#matrix img"), *page.locator("#graphs img").all()):
        expect(picture).to_have_js_property("naturalWidth", 256)
    page.get_by_role("link", name="empty").click()
    expect(page.locator("#graph-figures dd")).to_contain_text(["0", "0", "B", "–"])


def test_awkward_names_stay_text_in_the_page_the_link_and_the_curl_line(tabs, server):
    page = tabs.open(server, graph=ODD_GRAPH, node=AWKWARD[-1])
    page.set_viewport_size({"width": 360, "height": 700})
    shows(page, AWKWARD[-1])
    for position, name in enumerate(AWKWARD):
        page.locator("#successors a").nth(position).click()
        shows(page, name)
        assert listed(page) == listed(page, "predecessors") == AWKWARD
        answer = run_curl_line(page)
        assert (answer["node"], answer["successors"]) == (name, AWKWARD)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("script").count() == 1
    assert page.locator(".name *").count() == 0


def test_clicking_through_with_history_and_a_shared_link(tabs, server):
    first = next(node for node, row in enumerate(ROWS) if row and row[-1] != node)
    second = ROWS[first][-1]
    page = tabs.open(server, graph="named")
    enter(page, "Node", NAMES[first])
    shows(page, NAMES[first])
    page.locator("#successors a").last.press("Enter")
    shows(page, NAMES[second])
    expect(page.locator("#node-name")).to_be_focused()
    assert listed(page) == named(ROWS[second])
    assert listed(page, "predecessors") == named(transposed(ROWS)[second])
    assert run_curl_line(page, "predecessors")["predecessors"] == listed(page, "predecessors")
    page.locator("#successors").get_by_role("button", name="Copy").click()
    expect(page.get_by_role("button", name="Copied")).to_be_visible()
    assert page.evaluate("navigator.clipboard.readText()") == page.locator("#successors code").text_content()
    page.go_back()
    shows(page, NAMES[first])
    assert listed(page) == named(ROWS[first])
    page.go_forward()
    shows(page, NAMES[second])
    other = tabs.context.new_page()
    other.goto(page.url)
    shows(other, NAMES[second])


def test_completion_by_keyboard_and_by_mouse(tabs, server):
    page = tabs.open(server, graph="named")
    expect(page.locator("#starts a")).to_have_count(10)
    assert page.locator("#starts a").all_text_contents() == NAMES[:10]
    options, prefix = page.get_by_role("option"), "http://é.example/2"
    matches = [name for name in NAMES if name.startswith(prefix)][:10]
    page.keyboard.type("/" + prefix)
    expect(options).to_have_text(matches)
    page.keyboard.press("Escape")
    expect(options).to_have_count(0)
    page.keyboard.press("ArrowDown")
    expect(options).to_have_text(matches)
    for key in ("ArrowDown", "ArrowUp", "ArrowUp", "Enter"):
        page.keyboard.press(key)
    shows(page, matches[-2])
    page.get_by_role("combobox").fill("<")
    expect(options).to_have_text(["<script>"])
    options.click()
    shows(page, "<script>")


def test_a_hub_is_paged_and_missing_predecessors_are_explained(tabs, server):
    page = tabs.open(server, graph="hub", node=0)
    for button, start in (("Next", 100), ("Last", HUB - 100), ("Previous", HUB - 200), ("First", 0)):
        page.get_by_role("button", name=f"{button} page").click()
        expect(page.locator("#successors .range")).to_have_text(f"{start + 1:,}–{start + 100:,}")
        expected = list(range(2 * start, 2 * start + 200, 2))
        assert list(map(int, listed(page))) == run_curl_line(page)["successors"] == expected
    expect(page.locator("#successors .count")).to_have_text(f"{HUB:,}")
    expect(page.get_by_role("button", name="Previous page")).to_be_disabled()
    expect(page.locator("#predecessors")).to_contain_text("not stored")


def test_64_bit_ids_keep_their_digits(tabs, server):
    page = tabs.open(server, graph="big", node=7)
    shows(page, 7)
    assert listed(page) == list(map(str, BIG))
    assert all("ids=string" in url for url in tabs.urls if "node=7" in url and "/v1/" in url)
    page.locator("#successors a").last.click()
    shows(page, BIG[-1])
    enter(page, "Node", f" {BIG[2]} ")
    shows(page, BIG[2])
    assert run_curl_line(page)["node"] == BIG[2]
    page.get_by_role("combobox").fill("9")
    expect(page.get_by_role("option")).to_have_text([str(BIG[2]), str(BIG[3])])


def test_errors_show_the_detail(tabs, server):
    tabs.refusals = (404, 422)
    page = tabs.open(server, graph="plain", node=1)
    shows(page, 1)
    for node in ("300", "<i>x"):
        enter(page, "Node", node)
        detail = server.get("/v1/graphs/plain/successors", params={"node": node}).json()["detail"]
        expect(page.get_by_role("alert")).to_have_text(detail)
        expect(page.locator("#lists")).to_be_hidden()
    enter(page, "Node", "2")
    shows(page, 2)
    expect(page.get_by_role("alert")).to_have_count(0)
    expect(tabs.open(server, graph="gone").get_by_role("alert")).to_have_text('there is no graph "gone"')


def test_it_recovers_when_the_server_comes_back(tabs, server):
    tabs.refusals = (502,)
    tabs.context.route("**/v1/**", lambda route: route.fulfill(status=502, body="<h1>Bad Gateway</h1>"))
    page = tabs.open(server, graph="plain", node=1)
    expect(page.get_by_role("alert")).to_have_text("the server answered 502")
    tabs.context.unroute("**/v1/**")
    shows(page, 1)
    expect(page.get_by_role("alert")).to_have_count(0)


def test_a_slow_answer_does_not_replace_a_newer_one(tabs, server):
    page, held = tabs.open(server, graph="plain"), []
    page.route(re.compile(r"successors\?node=1&"), lambda route: held.append(route))
    with page.expect_response(re.compile(r"predecessors\?node=1&")):
        enter(page, "Node", "1")
    with page.expect_event("requestfailed", lambda request: "successors?node=1&" in request.url):
        enter(page, "Node", "2")
    shows(page, 2)
    assert len(held) == 1


def test_latency_and_the_list_of_graphs_are_live(tabs, server, folder):
    page = tabs.open(server, graph="one way")
    page.get_by_role("combobox").fill("12")
    for _ in range(3):
        server.get("/v1/graphs/one way/degree?node=1")
    cells = page.get_by_role("row", name="GET degree").get_by_role("cell")
    expect(cells).to_have_text([*[re.compile(r"^[\d.,]+ [µm]?s$")] * 5, "3", "0"])
    routes = server.get("/v1/stats").json()["routes"]
    median = next(row for row in routes if row["route"] == "degree")["request_ms"]["p50"]
    figure, unit = cells.first.text_content().split()
    assert float(figure) * {"µs": 1e-3, "ms": 1, "s": 1e3}[unit] == pytest.approx(median)
    store(folder / "late.tg", ROWS)
    expect(page.get_by_role("link", name="late")).to_be_visible()
    expect(page.get_by_role("combobox")).to_have_value("12")
    page.close()
    (folder / "late.tg").unlink()
    eventually(lambda: server.get("/v1/graphs/late").status_code == 404)


def test_without_the_token_the_page_is_a_401_that_holds_no_data(server, locked_server):
    response = locked_server.get("/", headers={"accept": "text/html"})
    assert (response.status_code, response.headers["www-authenticate"]) == (401, "Bearer")
    assert response.content == server.get("/").content


def test_the_token_is_asked_for_and_kept_for_the_tab_only(tabs, locked_server):
    tabs.refusals = (401,)
    page = tabs.open(locked_server, graph="named", node="<script>")
    enter(page, "Bearer token", "wrong")
    expect(page.get_by_role("alert")).to_contain_text("did not accept")
    enter(page, "Bearer token", TOKEN)
    shows(page, "<script>")
    page.reload()
    shows(page, "<script>")
    expect(page.locator("#matrix img")).to_have_js_property("naturalWidth", 256)
    assert TOKEN not in page.content() + page.url + json.dumps(tabs.context.storage_state())
    assert run_curl_line(page, TIGHTGRAPH_TOKEN=TOKEN)["node"] == "<script>"
    assert run_curl_line(page)["status"] == 401
    page.get_by_role("button", name="Forget token").click()
    expect(page.get_by_label("Bearer token")).to_be_visible()
    enter(page, "Bearer token", TOKEN)
    shows(page, "<script>")
    expect(tabs.open(locked_server).get_by_label("Bearer token")).to_be_visible()


@pytest.mark.parametrize("is_locked", [False, True], ids=["open", "with a token"])
def test_the_api_reference_needs_no_other_host_and_can_ask_a_question(tabs, server, locked_server, is_locked):
    tabs.refusals = (401,) if is_locked else ()
    page = tabs.open(chosen := locked_server if is_locked else server)
    page.goto(f"{chosen.url}/docs")
    if is_locked:
        enter(page, "Bearer token", "wrong")
        expect(page.get_by_role("alert")).to_contain_text("did not accept")
        enter(page, "Bearer token", TOKEN)
    route = page.locator(".opblock", has=page.locator('[data-path="/v1/graphs"]'))
    route.locator(".opblock-summary-control").click()
    route.get_by_role("button", name="Try it out").click()
    route.get_by_role("button", name="Execute").click()
    expect(route.locator(".live-responses-table")).to_contain_text('"name": "named"')


def test_values_stand_beside_the_neighbours_and_a_click_sorts(tabs, rated_server):
    page, entries = tabs.open(rated_server, graph="rated", node=1), RATED.entries(1, "in")
    shows(page, 1)
    header = page.locator("#predecessors").get_by_role("columnheader", name="stars")
    for sort, state in (("-stars", "descending"), ("stars", "ascending"), (None, "none")):
        header.get_by_role("button").click()
        expect(header).to_have_attribute("aria-sort", state)
        right = ordered(entries, sort)
        assert list(map(int, listed(page, "predecessors"))) == [node for node, _ in right]
        cells = page.locator("#predecessors td:nth-child(2)").all_text_contents()
        assert cells == ["–" if row["stars"] is None else f"{row['stars']:g}" for _, row in right]
        assert run_curl_line(page, "predecessors")["values"]["rel"] == [row["rel"] for _, row in right]
        expect(header.get_by_role("button")).to_be_focused()


def test_a_list_shows_the_values_that_are_stored_beside_it(tabs, rated_server):
    page = tabs.open(rated_server, graph="halves", node=1, sort="-stars")
    shows(page, 1)
    for route, own, other in (("successors", "stars", "trust"), ("predecessors", "trust", "stars")):
        expect(page.locator(f"#{route}").get_by_role("columnheader", name=own)).to_be_visible()
        expect(page.locator(f"#{route}").get_by_role("columnheader", name=other)).to_have_count(0)
    assert list(map(int, listed(page))) == [node for node, _ in ordered(RATED.entries(1, "out"), "-stars")]


def test_filtering_recommendations(tabs, rated_server):
    tabs.refusals = (422,)
    start = "source", 7
    scores, ages = SHOP.walk_ends({start: 1}, ["out", "in", "out"]), SHOP.scores["age"]
    new = sorted(scores.keys() - SHOP.lists["out"][start].keys(), key=lambda node: (-scores[node], node))
    kept = [node for node in new if ages.get(node, -1) >= 0 and ages[node] != 2][:10]
    page = tabs.open(rated_server, graph="shop", node=7)
    enter(page, "Filter", "age:0..; !age:2")
    page.reload()
    expect(page.locator("#recommend a")).to_have_text([str(node[1]) for node in kept])
    expect(page.locator("#recommend td:nth-child(3)")).to_have_text([str(ages[node]) for node in kept])
    enter(page, "Filter", "<b>:1")
    expect(page.locator("#recommend .problem")).to_contain_text("has no score '<b>'")
    enter(page, "Filter", "")
    expect(page.locator("#recommend a")).to_have_text([str(node[1]) for node in new[:10]])


def test_two_sides_and_recommendations(tabs, rated_server):
    def best(steps, start):
        scores = SHOP.walk_ends({start: 1}, steps)
        new = scores.keys() - SHOP.lists[steps[0]][start].keys()
        return [str(node[1]) for node in sorted(new, key=lambda node: (-scores[node], node))[:10]]

    page = tabs.open(rated_server, graph="shop", node=7)
    expect(page.locator("#recommend a")).to_have_text(best(["out", "in", "out"], ("source", 7)))
    expect(page.locator("#predecessors")).to_be_hidden()
    page.get_by_role("button", name="Similar sources").click()
    expect(page.locator("#recommend a")).to_have_text(best(["out", "in"], ("source", 7)))
    page.locator("#successors a").first.click()
    item = next(iter(SHOP.lists["out"]["source", 7]))
    expect(page.locator("#recommend a")).to_have_text(best(["in", "out"], item))
    assert list(map(int, listed(page, "predecessors"))) == [node[1] for node in SHOP.lists["in"][item]]
    expect(page.get_by_role("button", name="Target", exact=True)).to_have_attribute("aria-pressed", "true")
    page.get_by_role("button", name="Source", exact=True).click()
    enter(page, "Node", "7")
    expect(page.locator("#successors")).to_be_visible()
