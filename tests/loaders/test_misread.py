"""The tables of values, scores and changes in ../shared/data/misread, built and updated by the commands."""

import json

import pytest
from click.testing import CliRunner

from tests.support.shared import DATA, needs_shared
from tightgraph import GraphError
from tightgraph.app.cli import cli

CASES = json.loads((DATA / "misread.json").read_text()) if DATA.is_dir() else {}


def run(*arguments):
    result = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def columns_of(table):
    """Return the cells of each column by its name, with the rows in order."""
    header, *rows = (line.split("\t") for line in table.splitlines())
    return dict(zip(header, zip(*sorted(rows), strict=True), strict=True))


def is_right(graph, case):
    if "arcs" in case:
        return sorted(run("export", graph, "-o", "-").splitlines()) == sorted(case["arcs"].splitlines())
    if "scores" in case:
        return (
            columns_of(case["scores"]).items()
            <= columns_of(run("export", graph, "--scores", "-o", "-")).items()
        )
    return False


@needs_shared
@pytest.mark.parametrize("name", CASES or ["none"])
def test_a_table_is_read_rightly_or_there_is_a_message(name, tmp_path, monkeypatch, caplog):
    case, graph = CASES[name], tmp_path / "g.tg"
    monkeypatch.chdir(DATA / "misread")

    def says_the_word(message):
        return "or_says" in case and case["or_says"].casefold() in message.replace(name, "").casefold()

    try:
        run("build", name, "-o", graph, *case["build"])
        if "update" in case:
            run("update", graph, "-o", graph, *case["update"])
    except GraphError as error:
        assert says_the_word(str(error)), error
    else:
        warnings = "\n".join(caplog.messages)
        assert says_the_word(warnings) or (is_right(graph, case) and ("or_says" in case or not warnings)), (
            warnings
        )
