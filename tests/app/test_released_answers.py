"""Seeded requests of every operation get the answers that the release c277565 gave, samples included.

To record them, run this file as a program with that release's `src` first on PYTHONPATH.
"""

import hashlib
import json
import random
import tempfile
from pathlib import Path

import pyarrow as pa

from tests.support.asking import ARROW, asking
from tests.support.questions import Questions, store_graphs

RECORD = Path(__file__).parents[1] / "golden" / "answers-c277565.txt"
CASES = 2500


def _rounded(text):
    """Processors differ in the last bit of a logarithm."""
    return json.loads(text, parse_float=lambda number: float(f"{float(number):.11g}"))


def digests(folder, metrics_folder):
    """Yield each request, and a digest of its status and of its answer's fields in their order."""
    questions = Questions(rng := random.Random(22), is_released=True)
    with asking(folder, metrics_folder) as ask:
        for _ in range(CASES):
            graph, route, is_post, fields = question = questions.one()
            as_arrow = is_post and rng.random() < 0.4
            given = {"json": fields, "headers": ARROW if as_arrow else {}} if is_post else {"params": fields}
            response = ask.request("POST" if is_post else "GET", f"{graph}/{route}", **given)
            if as_arrow and response.is_success:
                (table := pa.ipc.open_stream(response.content).read_all()).validate(full=True)
                metadata = {key: _rounded(value) for key, value in (table.schema.metadata or {}).items()}
                answer = (
                    str(table.schema.remove_metadata()),
                    metadata,
                    _rounded(json.dumps(table.to_pydict(), default=str)),
                )
            else:
                answer = _rounded(response.text)
            yield question, hashlib.sha256(repr((response.status_code, answer)).encode()).hexdigest()[:8]


def test_the_answers_are_the_releases(every_kind, tmp_path):
    pairs = zip(digests(every_kind, tmp_path), RECORD.read_text().split(), strict=True)
    assert [question for (question, digest), recorded in pairs if digest != recorded] == []


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as graphs, tempfile.TemporaryDirectory() as metrics:
        found = [digest for _, digest in digests(store_graphs(Path(graphs)), Path(metrics))]
    RECORD.write_text("".join(" ".join(found[start : start + 10]) + "\n" for start in range(0, CASES, 10)))
