import tempfile
from pathlib import Path

from tests.golden import FOLDER, GOLDEN
from tightgraph.loaders.building.build import BuildOptions, build
from tightgraph.loaders.disk.container import FORMAT_VERSION

(folder := FOLDER / f"v{FORMAT_VERSION}").mkdir(exist_ok=True)
for name, golden in GOLDEN.items():
    if not (path := folder / f"{name}.tg").exists():
        with tempfile.TemporaryDirectory() as scratch:
            edges = Path(scratch, "edges.tsv")
            edges.write_text("source\ttarget\n" + "".join(f"{s}\t{t}\n" for s, t in golden.arcs()))
            build([edges], path, BuildOptions(**golden.options))
        print(path.name, path.stat().st_size)
