"""The column of a change log that says what each row does: its words, and how to recognise one."""

from collections.abc import Iterable
from typing import Literal

Operation = Literal["insert", "delete", "replace"]

# The letters c, r, u and d are Debezium's, and the images are those of Delta's change data feed.
OPERATIONS: dict[str, Operation] = {
    **dict.fromkeys(("insert", "i", "+", "c", "r"), "insert"),
    **dict.fromkeys(("delete", "d", "-", "update_preimage"), "delete"),
    **dict.fromkeys(("update", "u", "update_postimage"), "replace"),
}
OP_VALUE = "--op"  # The column is read as one more value, under a name that no value can have.
_MOST_WORDS = 8


def are_operations(cells: Iterable[str]) -> bool:
    """Tell whether all the cells are operations, or they are a few words of which one is "delete"."""
    words = {cell.casefold() for cell in cells} - {""}
    return bool(words) and (words <= OPERATIONS.keys() or ("delete" in words and len(words) <= _MOST_WORDS))
