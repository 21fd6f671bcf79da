"""Prints constraints for pip that hold each dependency in pyproject.toml at its lower bound."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for_users = [line for extra in extras.keys() - {"bench", "lint", "test"} for line in extras[extra]]
for requirement in sorted({*project["dependencies"], *for_users}):
    if bound := re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", requirement):
        print(f"{bound[1]}=={bound[2]}")
    elif not requirement.startswith("tightgraph["):
        raise SystemExit(f"{requirement} has no lower bound")
