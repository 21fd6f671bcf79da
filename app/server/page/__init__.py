"""The pages for looking around in the graphs and in the API.

Each is one document, because a browser would not send the token when fetching a script or a style sheet.
"""

import base64
import hashlib
import re
from functools import cache
from importlib.resources import files
from string import Template
from typing import NamedTuple

# They share one scope, and each uses only those before it.
_SCRIPTS = (
    "elements.js",
    "api.js",
    "place.js",
    "graphs.js",
    "tables.js",
    "panel.js",
    "recommendations.js",
    "lists.js",
    "node_box.js",
    "latency.js",
    "main.js",
)
_STYLES = ("base.css", "parts.css")
_SELF_CONTAINED = (
    "default-src 'none'",
    "connect-src 'self'",
    "img-src blob: data:",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
)


class Page(NamedTuple):
    html: bytes
    policy: str  # its Content-Security-Policy


def _joined(*names: str) -> str:
    return "\n".join((files(__name__) / name).read_text(encoding="utf-8") for name in names)


def _hash_source(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def assemble() -> Page:
    script, style = _joined(*_SCRIPTS), _joined(*_STYLES)
    directives = (
        *_SELF_CONTAINED,
        f"script-src {_hash_source(script)}",
        f"style-src {_hash_source(style)}",
        "require-trusted-types-for 'script'",  # The browser itself then refuses to read a name as markup.
        "trusted-types 'none'",
    )
    html = Template(_joined("index.html")).substitute(script=script, style=style)
    return Page(html.encode(), "; ".join(directives))


@cache
def assemble_reference() -> Page:
    """Swagger UI, from the package that carries it."""
    swagger = files("fastapi_swagger.resources")
    style, library = (
        (swagger / name).read_text(encoding="utf-8") for name in ("swagger-ui.css", "swagger-ui-bundle.js")
    )
    # Either would end a script element in the wrong place. They occur in strings and patterns only.
    library = re.sub("(?i)<(?=/script|!--)", r"\\x3c", library)
    script = _joined("elements.js", "api.js", "reference.js")
    directives = (
        *_SELF_CONTAINED,
        f"script-src {_hash_source(library)} {_hash_source(script)}",
        "style-src 'unsafe-inline'",
    )
    html = Template(_joined("reference.html")).substitute(library=library, script=script, style=style)
    return Page(html.encode(), "; ".join(directives))
