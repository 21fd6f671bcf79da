"""What --type can say of a column: its type, and the format in which its cells are written."""

import re
import shlex
from typing import NamedTuple

from tightgraph.codec.common.errors import GraphError

TYPES = ("integer", "float", "boolean", "label", "date", "time")
# The format of a number is 1234.5 or 1234 as the file would write it, with any unit.
NUMBER_FORMAT = re.compile(
    r"(?P<prefix>\D*)1(?P<group>[,.' ]?)234(?:(?!(?P=group)5)(?P<mark>[.,])5\d?)?(?P<suffix>\D*)"
)


class ColumnType(NamedTuple):
    kind: str  # one of TYPES
    format: str = ""

    def __str__(self) -> str:
        return f"{self.kind}:{self.format}" if self.format else self.kind


def column_type(name: str, written: str) -> ColumnType:
    """Parse a type such as `label` or `date:%d.%m.%Y`, which was given for the column `name`."""
    kind, _, format = written.partition(":")
    if kind not in TYPES:
        problem = f"choose from {', '.join(TYPES)}"
    elif format and kind in ("boolean", "label"):
        problem = f"a {kind} has no format"
    elif format and kind in ("integer", "float") and not NUMBER_FORMAT.fullmatch(format):
        problem = "write 1234.5 as the file would, as in float:1.234,5 or 'float:$1,234.5' or integer:1,234"
    elif format and kind in ("date", "time") and ("%" not in format or "%Z" in format):
        problem = "give a format of strptime, such as %d.%m.%Y %H:%M, with %z for an offset and without %Z"
    else:
        return ColumnType(kind, format)
    raise GraphError(f"--type {name} cannot be {written!r}; {problem}")


def label_type(labels: tuple[str, ...]) -> str:
    """Return the type that reads more cells of a column which has these labels."""
    return "boolean" if labels in (("false", "true"), ("false",), ("true",)) else "label"


def type_flag(name: str, written: object) -> str:
    """Return the flag as it would be typed in a shell, for a message."""
    return f"--type {shlex.quote(f'{name}={written}')}"
