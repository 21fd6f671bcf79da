import json
import re

import pytest

from tests.support.processes import eventually, refusal, serving
from tightgraph.app.server.http.api import create_api
from tightgraph.app.server.process.supervisor import is_exposed
from tightgraph.app.server.settings import Settings

TOKEN = "s3cret-token"


@pytest.fixture(scope="module")
def server(graph_folder, tmp_path_factory):
    (path := tmp_path_factory.mktemp("token") / "token").write_text(TOKEN + "\n")
    with serving(graph_folder / "plain.tg", "--token-file", path, "--access-log") as server:
        yield server


def test_every_route_but_the_probes_needs_the_token(server):
    paths = create_api(None).openapi()["paths"]
    routes = [(method, path) for path in paths for method in paths[path]]
    for method, path in (
        *routes,
        ("get", "/"),
        ("get", "/docs"),
        ("get", "/openapi.json"),
        ("get", "/absent"),
    ):
        url = re.sub("{.*}", "plain", path) + ("?node=1" if method == "get" else "")
        for wrong in (
            None,
            "Bearer",
            "Bearer x",
            f"Bearer {TOKEN}x",
            f"Bearer {TOKEN[:-1]}",
            f"Basic {TOKEN}",
        ):
            response = server.client.request(method, url, headers={"authorization": wrong} if wrong else {})
            if path in ("/healthz", "/readyz"):
                assert response.status_code == 200
            else:
                assert (response.status_code, response.headers["www-authenticate"]) == (401, "Bearer"), url
        assert (
            server.client.request(method, url, headers={"authorization": f"bearer {TOKEN}"}).status_code
            != 401
        )


def test_the_access_log_is_json_that_keeps_text_as_text_and_the_token_out(server):
    server.get('/a%0A{"level":"forged"}', headers={"authorization": f"Bearer {TOKEN}"})
    eventually(lambda: "forged" in server.log())
    last = [json.loads(line) for line in server.log().splitlines()][-1]
    assert (last["level"], last["path"], last["status"]) == ("info", '/a\n{"level":"forged"}', 404)
    assert TOKEN not in server.log()


def test_there_is_no_access_log_unless_asked_for(shared_server):
    shared_server.get("/a-path-to-look-for")
    shared_server.get("/healthz")
    assert "a-path-to-look-for" not in shared_server.log()


def test_loopback_is_the_default_and_anything_else_without_a_token_is_exposed(monkeypatch):
    assert not is_exposed(Settings().host, None)
    assert not is_exposed("::1", None)
    assert is_exposed("0.0.0.0", None)
    monkeypatch.setenv("TIGHTGRAPH_TOKEN", TOKEN)
    assert not is_exposed("0.0.0.0", Settings().bearer_token())


def test_an_empty_token_file_does_not_open_the_door(tmp_path):
    (tmp_path / "token").write_text("\n")
    assert "one word" in refusal("serve", "--port", 0, "--token-file", tmp_path / "token")
