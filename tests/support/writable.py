"""Commands run in this process, which spares each its imports, and a writable server to run them against."""

from contextlib import chdir, contextmanager

from click.testing import CliRunner

from tests.support.processes import serving
from tightgraph.app.cli import cli

WRITE_TOKEN = {"TIGHTGRAPH_WRITE_TOKEN": "s3cret"}


def run(*arguments, env=WRITE_TOKEN):
    result = CliRunner().invoke(cli, list(map(str, arguments)), env=env, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def contents(graph):
    """Its arcs with their values, and its nodes with any scores, in no order."""
    has_scores = '"scores": {\n' in (info := run("info", graph, "--json"))
    nodes = next(line for line in info.splitlines() if '"nodes"' in line)
    scores = run("export", graph, "--scores", "-o", "-") if has_scores else ""
    return nodes, sorted(run("export", graph, "-o", "-").splitlines()), sorted(scores.splitlines())


@contextmanager
def serving_writable(folder, graphs, *flags):
    """`graphs` has for each name the text of its input and the flags of its build."""
    (folder / "graphs").mkdir()
    with chdir(folder):
        for name, (text, build_flags) in graphs.items():
            (folder / f"{name}.txt").write_text(text)
            run("build", f"{name}.txt", "-o", f"graphs/{name}.tg", *build_flags.split())
    with serving(folder / "graphs", "--writable", *flags, env=WRITE_TOKEN) as server:
        server.graphs = folder / "graphs"
        yield server
