"""Follows the Dockerfile without an engine, with the image's folders under a temporary root.

An instruction that is not known here is an error, so that no step goes untested.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
from dataclasses import dataclass, field
from pathlib import Path

from tests.support.processes import PATIENCE
from tests.support.shared import ROOT

_IMAGE_FOLDER = re.compile(r"(?<![\w/.])(?=/(?:opt|src|graphs|cache|data)\b)")
# In a mount namespace of its own, so that nobody else sees it. Docker too leaves /dev/shm writable.
_READ_ONLY = """
set -e
mount --bind "$0" "$0"
for folder in /tmp /var/tmp; do mount --rbind -o ro $folder $folder; done
exec "$@"
"""


def run(*command, **options):
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, timeout=PATIENCE, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def instructions():
    text = re.sub(r"(?m)^\s*#.*\n", "", (ROOT / "Dockerfile").read_text()).replace("\\\n", " ")
    return [line.split(maxsplit=1) for line in text.splitlines() if line.strip()]


def _copy_context(checkout, destination):
    """.dockerignore leaves out everything, then lets some back in."""
    patterns = re.findall(r"(?m)^[^#\n]+", (checkout / ".dockerignore").read_text())
    assert patterns[0] == "*"
    shutil.copytree(
        checkout,
        destination,
        ignore=lambda folder, names: [
            n for n in names if folder == str(checkout) and f"!{n}" not in patterns
        ],
        symlinks=True,
        dirs_exist_ok=True,
    )


@dataclass
class Image:
    root: Path
    environment: dict
    settings: dict = field(default_factory=dict)  # the last stage's USER, CMD and so on

    def place(self, text):
        return _IMAGE_FOLDER.sub(str(self.root), text)

    def command(self, instruction):
        given = self.settings[instruction]
        return json.loads(given[given.index("[") :])

    def confined(self, *command, **environment):
        """The command as `docker run --read-only` would run it."""
        user, group = self.settings["USER"].split(":")
        variables = map("=".join, {**self.environment, "HOME": "/", **environment}.items())
        return [
            *("unshare", "--mount", "sh", "-c", _READ_ONLY, self.settings["VOLUME"]),
            *("setpriv", "--reuid", user, "--regid", group, "--clear-groups", "--no-new-privs"),
            *("env", "--ignore-environment", "--chdir", self.settings["WORKDIR"], *variables, *command),
        ]


def build_image(checkout, root, python):
    """`python` stands for the base image's."""
    (tools := root / "bin").mkdir()
    (tools / "python").symlink_to(python)
    earlier = {}
    for instruction, text in instructions():
        if instruction == "FROM":
            assert text.startswith("python:")
            if earlier:  # What the next stage does not copy is lost to it.
                (stage := earlier.pop("stage")).mkdir()
                for folder in set(root.iterdir()) - {tools, stage}:
                    folder.rename(stage / folder.name)
            earlier["stage"] = root / f"stage-{text.split()[-1]}"
            image = Image(root, {"PATH": f"{tools}:{os.defpath}"}, {"WORKDIR": root})
            continue
        words = shlex.split(text := image.place(text))
        if instruction == "RUN":
            assert all(word.startswith(str(root)) for word in words if word.startswith("/")), text
            # pip needs this environment to find its index.
            kept = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
            run("sh", "-c", text, cwd=image.settings["WORKDIR"], env=kept | image.environment, umask=0o022)
        elif instruction == "COPY" and words[0].startswith("--from="):
            stage = root / f"stage-{words[0].removeprefix('--from=')}"
            os.renames(stage / Path(words[1]).relative_to(root), words[2])
        elif instruction == "COPY":
            assert words == [".", "."]
            _copy_context(checkout, image.settings["WORKDIR"])
        elif instruction == "ENV":
            for name, value in (word.split("=", 1) for word in words):
                image.environment[name] = value.replace("$PATH", image.environment["PATH"])
        else:
            assert instruction in ("WORKDIR", "USER", "VOLUME", "EXPOSE", "HEALTHCHECK", "ENTRYPOINT", "CMD")
            image.settings[instruction] = text
            if instruction == "WORKDIR":
                os.makedirs(text, exist_ok=True)
    return image
