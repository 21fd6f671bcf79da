"""The page for looking around in the graphs: the files of this folder, joined into one document."""

import base64
import hashlib
from importlib.resources import files
from string import Template
from typing import NamedTuple

# They share one scope, and each uses only those before it.
_SCRIPTS = (
    "elements.js",
    "api.js",
    "place.js",
    "graphs.js",
    "lists.js",
    "node_box.js",
    "latency.js",
    "main.js",
)
_STYLES = ("base.css", "parts.css")


class Page(NamedTuple):
    html: bytes
    policy: str  # its Content-Security-Policy


def _joined(*names: str) -> str:
    return "\n".join((files(__name__) / name).read_text(encoding="utf-8") for name in names)


def _hash_source(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def assemble() -> Page:
    """One document, because a browser would not send the token when fetching a script or a style sheet."""
    script, style = _joined(*_SCRIPTS), _joined(*_STYLES)
    directives = (
        "default-src 'none'",
        f"script-src {_hash_source(script)}",
        f"style-src {_hash_source(style)}",
        "connect-src 'self'",
        "img-src blob: data:",
        "base-uri 'none'",
        "form-action 'none'",
        "frame-ancestors 'none'",
        "require-trusted-types-for 'script'",  # The browser itself then refuses to read a name as markup.
        "trusted-types 'none'",
    )
    html = Template(_joined("index.html")).substitute(script=script, style=style)
    return Page(html.encode(), "; ".join(directives))
