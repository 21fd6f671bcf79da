"""Parquet with the columns `source` and `target`, written by DuckDB."""

import shutil
from pathlib import Path
from typing import IO, Any

import duckdb
import nanoarrow
import numpy as np

from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.querying.scanning import arcs_by_run
from tightgraph.loaders.dictionary import Names
from tightgraph.loaders.disk.workshop import build_folder
from tightgraph.loaders.stored.graph import Graph
from tightgraph.loaders.tables.database import database


def _column(ids: np.ndarray | Names) -> Any:
    if isinstance(ids, Names):
        return nanoarrow.c_array_from_buffers(nanoarrow.large_string(), ids.size, [None, *ids])
    return nanoarrow.c_array(ids.astype(np.int64), nanoarrow.int64())


def write_parquet(graph: Graph, file: IO[bytes], beside: Path) -> None:
    kind = "VARCHAR" if graph.dictionary.node_type == "string" else "BIGINT"
    with build_folder(beside) as folder, database(BuildContext(), folder) as connection:
        try:
            connection.execute(f"CREATE TABLE arcs (source {kind}, target {kind})")
            for sources, run in arcs_by_run(graph.forward, "Exporting"):
                columns = [_column(graph.dictionary.ids_of(side)) for side in (sources, run.targets)]
                schema = nanoarrow.struct({"source": columns[0].schema, "target": columns[1].schema})
                rows = nanoarrow.c_array_from_buffers(schema, len(sources), [None], children=columns)
                connection.from_arrow(nanoarrow.Array(rows)).insert_into("arcs")
            connection.table("arcs").write_parquet(str(folder / "arcs.parquet"), compression="zstd")
        except duckdb.Error as error:
            raise GraphError(f"writing Parquet in {beside} failed: {str(error).splitlines()[0]}") from None
        with (folder / "arcs.parquet").open("rb") as written:
            shutil.copyfileobj(written, file)
