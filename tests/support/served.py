"""The graphs that the server's tests ask about."""

from tests.support.graphs import web_like

ROWS = web_like(300)
_ODD = [
    "a/b?c#d",
    "100%",
    "%41",
    "a+b",
    "a b",
    'say "hi"',
    "back\\slash",
    "😀",
    "tab\there",
    "<script>",
    "007",
    "&=",
]
NAMES = sorted([*_ODD, *(f"http://é.example/{node}" for node in range(300 - len(_ODD)))], key=str.encode)
HUB = 1_000_000
HUB_ROWS = [range(0, 2 * HUB, 2), [0, 2], *[[]] * (2 * HUB - 2)]
