"""Size and list time away from a crawl in its best order: social graphs, and graphs that were reordered."""

from pathlib import Path

from benchmarks.codecs import codec_table, results_for
from benchmarks.graphs import social_graphs
from benchmarks.report import captioned


def run(path: Path, folder: Path) -> str:
    tables = []
    for graph in (*social_graphs(path), path):
        is_social = graph != path
        rows, _ = results_for(
            graph, ("bv", "tight", "lm", "repair"), ("natural", "llp"), undirected=is_social
        )
        caption = f"{graph.stem}{', undirected' * is_social}, in its own order and in that of `llp`."
        tables.append(captioned(caption, codec_table(rows)))
    return "\n\n".join(tables)
