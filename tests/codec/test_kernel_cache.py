import shutil
import subprocess
import sys

from tests.support.processes import environment
from tests.support.shared import ROOT

HELPER = "from tightgraph.codec.jit import inline\n@inline\ndef step(x):\n    return x + {}\n"
KERNEL = (
    "from tightgraph.codec.helper import step\nfrom tightgraph.codec.jit import kernel\n"
    "@kernel\ndef run(x):\n    return step(x)\n"
)
PROGRAM = "from tightgraph.codec.entry import run; print(run(1), bool(run.stats.cache_hits))"


def test_a_kernel_is_reused_until_its_helper_changes_and_survives_a_bad_cache(tmp_path):
    package = tmp_path / "tightgraph/codec"
    shutil.copytree(ROOT / "codec", package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "__pycache__").write_text("a file, so that nothing can be cached beside the source")
    (package / "entry.py").write_text(KERNEL)
    (package.parent / "__init__.py").touch()

    def run(added, cache=tmp_path / "cache"):
        (package / "helper.py").write_text(HELPER.format(added))
        env = environment({"PYTHONPATH": str(tmp_path), "TIGHTGRAPH_CACHE_DIR": str(cache)})
        return subprocess.check_output(
            [sys.executable, "-B", "-c", PROGRAM], cwd=tmp_path, env=env, text=True
        ).split()

    assert run(1) == ["2", "False"]
    assert run(1) == ["2", "True"]
    assert run(5) == ["6", "False"]
    (cached,) = (tmp_path / "cache/kernels").iterdir()
    cached.write_bytes(cached.read_bytes()[:-9])
    assert run(5) == ["6", "False"]
    assert run(5, cache=package / "entry.py" / "no folder can be here") == ["6", "False"]
