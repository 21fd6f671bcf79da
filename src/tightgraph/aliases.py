"""The import names `loaders` and `app.asgi`, which give way to any module of a user's own.

Files of those names among the installed packages would hide a user's folder that has no `__init__.py`. So
`tightgraph-aliases.pth` adds a finder, which Python asks only when nothing on its path has the name.
"""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path

_FILES = {"loaders": "loaders/__init__.py", "app": "app/__init__.py", "app.asgi": "app/asgi.py"}


def find_spec(finder: object, name: str, path: Sequence[str] | None) -> ModuleSpec | None:
    """`finder` is the one that asks. Those after it may be an editable install of the user's project."""
    place = next((i for i, other in enumerate(sys.meta_path) if other is finder), len(sys.meta_path))
    for later in sys.meta_path[place + 1 :]:
        if hasattr(later, "find_spec") and (spec := later.find_spec(name, path)):
            return spec
    # With nowhere to search, `app.cli` and the like are not found, rather than loaded a second time.
    search: list[str] | None = [] if name == "app" else None
    return spec_from_file_location(
        name, Path(__file__).parent / _FILES[name], submodule_search_locations=search
    )
