import tempfile
from pathlib import Path

from loaders.build import BuildOptions, build
from loaders.container import FORMAT_VERSION
from tests.golden import FOLDER, GOLDEN

(folder := FOLDER / f"v{FORMAT_VERSION}").mkdir(exist_ok=True)
for name, golden in GOLDEN.items():
    if not (path := folder / f"{name}.tg").exists():
        with tempfile.TemporaryDirectory() as scratch:
            edges = Path(scratch, "edges.tsv")
            edges.write_text("source\ttarget\n" + "".join(f"{s}\t{t}\n" for s, t in golden.arcs()))
            build([edges], path, BuildOptions(**golden.options))
        print(path.name, path.stat().st_size)
