"""python -m benchmarks [NAME]... [--graph GRAPH] [--write]"""

import shutil
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import click

from benchmarks.processes import measure_command
from benchmarks.report import PAGE, fill_section, hardware
from tightgraph.codec.common.errors import GraphError

NAMES = (
    *("codecs", "tight", "other_graphs", "kernels", "names", "real_tables", "orderings"),
    *("serving", "queries", "workers", "multi_hop", "ranking", "jobs", "stability", "hubs", "first_start"),
    *("writes", "soak", "building", "storing", "recommending", "scores"),
    *("scale", "building_large", "ordering_large", "scores_large"),
)
_KEEPING = ("recommending", "scores", "scores_large")  # These and `scale` can reuse their graphs.
_REFERENCE = Path(__file__).parents[2] / "shared" / "data" / "webgraph" / "cnr-2000"


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(NAMES))
@click.option("--graph", type=click.Path(path_type=Path), help="A BV graph with the ids 0 to n − 1.")
@click.option("--write", is_flag=True, help="Put the results in docs/reference/performance.md.")
@click.option("--codec", "codecs", multiple=True, help="For `scale`: only this codec. Repeat it for more.")
@click.option("--keep", type=click.Path(path_type=Path), help="Keep and reuse the large graphs here.")
def main(
    names: tuple[str, ...], graph: Path | None, write: bool, codecs: tuple[str, ...], keep: Path | None
) -> None:
    """Run the named benchmarks, or all of them, on cnr-2000 or else on a generated graph."""
    with tempfile.TemporaryDirectory() as name:
        if graph is None and not (graph := _REFERENCE).with_suffix(".graph").exists():
            graph = Path(name, "generated.tg")
            measure_command("generate", "-o", graph, "--nodes", 300_000, "--no-names", "--predecessors")
        for benchmark in names or NAMES:
            with tempfile.TemporaryDirectory() as folder:
                run = import_module(f"benchmarks.{benchmark}").run
                if benchmark == "scale":
                    result = run(graph, keep or Path(folder), codecs)
                else:
                    result = run(graph, keep if keep and benchmark in _KEEPING else Path(folder))
                for plot in Path(folder).glob("*.svg") if write else ():
                    shutil.copy(plot, PAGE.parent)
            click.echo(f"## {benchmark}\n\n{result}\n")
            if write:
                fill_section(benchmark, result)
                fill_section("hardware", hardware())


if __name__ == "__main__":
    try:
        main()
    except GraphError as error:
        sys.exit(f"Error: {error}")
