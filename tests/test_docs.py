"""The manual's examples run, and it leaves out no route, flag, setting, metric or parameter.

In a `console` block, each `$` line is run and must print what follows it, where `...` stands for anything.
`tightgraph serve` stays up for the rest of the page. Its `python` blocks run last, as one program.
"""

import re
import shlex
import subprocess
import sys
from contextlib import ExitStack
from doctest import _ellipsis_match
from pathlib import Path

import click
import pytest
from pydantic import TypeAdapter

import tightgraph
from tests.support.graphs import store
from tests.support.processes import PATIENCE, environment, serving
from tests.support.shared import ROOT
from tightgraph.app.cli import COMMANDS, cli
from tightgraph.app.server.http.api import create_api
from tightgraph.app.server.settings import NOT_FLAGS, Settings, flag_of
from tightgraph.codec.formats.registry import CODECS
from tightgraph.codec.orderings import ORDERINGS

PAGES = {path.name: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")))}
TEXT = {name: path.read_text() for name, path in PAGES.items()}
MANUAL = "\n".join(TEXT.values())
URL = "http://127.0.0.1:8000"
BLOCK = re.compile(r"^```(console|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


class Reader:
    """Follows one page in an empty folder."""

    def __init__(self, folder, servers):
        self.folder, self.servers, self.url, self.program = folder, servers, None, ""

    def serve(self, *arguments):
        self.servers.close()
        server = self.servers.enter_context(serving(*arguments, cwd=self.folder))
        self.url = server.url
        return server.banner + server.process.stdout.readline()

    def run(self, *command):
        if URL in command[-1] and not self.url:
            self.serve()
        path = f"{Path(sys.executable).parent}:{environment()['PATH']}"
        done = subprocess.run(
            [*command[:-1], command[-1].replace(URL, self.url or URL)],
            cwd=self.folder,
            env=environment({"PATH": path, "no_proxy": "127.0.0.1"}),
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )
        assert done.returncode == 0, (command[-1], done.stderr)
        return done.stdout

    def console(self, block):
        for example in re.split(r"^\$ ", block.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
            command, _, expected = example.partition("\n")
            if command.startswith("tightgraph serve"):
                printed = self.serve(*shlex.split(command)[2:])
            else:
                printed = self.run("bash", "-eo", "pipefail", "-c", command)
            printed = printed.replace(self.url or URL, URL).strip()
            assert _ellipsis_match(expected.strip(), printed), f"$ {command}\n{printed}"

    def python(self, block):
        self.program += block


@pytest.mark.parametrize("page", [name for name, text in TEXT.items() if BLOCK.search(text)])
def test_the_examples(page, tmp_path):
    with ExitStack() as servers:
        reader = Reader(tmp_path, servers)
        for kind, block in BLOCK.findall(TEXT[page]):
            getattr(reader, kind)(block)
        reader.run(sys.executable, "-c", reader.program)


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    assert page == "README.md" or f"({PAGES[page].relative_to(ROOT)})" in TEXT["README.md"]
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", TEXT[page]):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings]
    for file in re.findall(
        r"`((?:app|query|codec|loaders|deploy|tests|benchmarks)/[a-z_0-9/]*(?:/|\.[a-z]+))`", TEXT[page]
    ):
        assert (ROOT / file).exists()


def test_every_route_and_its_parameters():
    document, reference = (
        create_api(None).openapi(),
        TEXT["api.md"] + TEXT["multi-hop.md"] + TEXT["changes.md"],
    )
    for path, operations in document["paths"].items():
        route = path.removeprefix("/v1/graphs/{graph}/").removeprefix("/")
        assert re.search(rf"`[^`\n]*\b{re.escape(route)}`", reference), path
        for operation in operations.values():
            names = [one["name"] for one in operation.get("parameters", ()) if one["in"] == "query"]
            for content in operation.get("requestBody", {}).get("content", {}).values():
                model = content["schema"]["$ref"].rpartition("/")[2]
                names += document["components"]["schemas"][model]["properties"]
            assert [name for name in names if not re.search(rf"`{name}\b", reference)] == [], path


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag(name):
    assert f"`{name} " in TEXT["commands.md"]
    options = [one for one in cli.get_command(None, name).params if isinstance(one, click.Option)]
    flags = [max(option.opts, key=len) for option in options]
    assert [flag for flag in flags if not re.search(rf"{flag}(?![\w-])", MANUAL)] == []


@pytest.mark.parametrize("name", Settings.model_fields)
def test_every_setting_and_its_default(name):
    field = Settings.model_fields[name]
    if name in NOT_FLAGS:
        assert f"`TIGHTGRAPH_{name.upper()}`" in TEXT["commands.md"]
        return
    stated = re.search(rf"^\| `{flag_of(name)}` \|(.*?)\|", TEXT["commands.md"], re.MULTILINE)[1].strip(" `")
    assert field.default is None or TypeAdapter(field.annotation).validate_python(stated) == field.default


@pytest.mark.parametrize("codec", CODECS.values(), ids=CODECS)
def test_every_codec_parameter_and_its_default(codec):
    for name, field in codec.model.model_fields.items():
        row = rf"^\|[^|]*`{codec.name}`[^|]*\| `{name}` \| `{str(field.default).lower()}` \|"
        assert re.search(row, TEXT["codecs.md"], re.MULTILINE), name


def test_every_ordering_and_public_name():
    assert [name for name in ORDERINGS if f"`{name}`" not in TEXT["orderings.md"]] == []
    assert [name for name in tightgraph.__all__ if f"`{name}" not in TEXT["python.md"]] == []


def test_every_metric(tmp_path):
    with serving(store(tmp_path / "g.tg", [[0]]), "--writable") as server:
        for node in (0, 1):
            server.get("/v1/graphs/g/successors", params={"node": node})
        served = re.findall(r"^# TYPE (\w+)", server.get("/metrics").text, re.MULTILINE)
    assert sorted(served) == sorted(
        re.findall(r"^\| `(tightgraph_\w+)`", TEXT["operations.md"], re.MULTILINE)
    )
