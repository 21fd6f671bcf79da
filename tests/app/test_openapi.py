"""schemathesis against the server's own OpenAPI document."""

import subprocess
import sys

import pytest

from tests.support.processes import PATIENCE

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


@pytest.mark.parametrize("graph", ["plain", "named"])
def test_no_5xx_and_no_answer_outside_the_schema(shared_server, tmp_path, graph):
    (tmp_path / "schemathesis.toml").write_text(f'[parameters]\n"path.graph" = "{graph}"\n')
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{shared_server.url}/openapi.json"]
    options = ["--checks", CHECKS, "--phases=examples,coverage,fuzzing", "--max-examples=20", "--seed=1"]
    done = subprocess.run(
        [*command, *options], cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE
    )
    assert done.returncode == 0, done.stdout + done.stderr
    answered = [row for row in shared_server.get("/v1/stats").json()["routes"] if row["graph"] == graph]
    assert sum(row["requests"] > row["errors"] for row in answered) >= 8, "it never reached the queries"
