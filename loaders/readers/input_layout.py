"""What a `.tg` file records of how its input was read, so that an update reads changes in the same way."""

from typing import NamedTuple

from pydantic import BaseModel, ConfigDict, NonNegativeInt


class InputColumn(NamedTuple):
    number: NonNegativeInt  # from 0
    name: str  # empty if no header names it


class InputLayout(BaseModel):
    """docs/internals/format.md describes the fields. Those that have their defaults are not written."""

    model_config = ConfigDict(frozen=True)

    width: NonNegativeInt = 0
    ends: tuple[InputColumn, InputColumn] | None = None
    values: dict[str, InputColumn] = {}
    separators: tuple[str | None, str | None] = (None, None)
    types: dict[str, str] = {}
    is_adjacency: bool = False
    has_preamble: bool = False
    has_no_header: bool = False
    delimiter: str | None = None
    encoding: str | None = None
    comments: bool | None = None
    quotes: bool = True
    ragged: bool = False
    numbers: tuple[int, int] | None = None
    is_relabelled: bool = False


def end_names(layout: InputLayout | None) -> list[str]:
    """Return what an input's header called the sources and the targets, if it named both."""
    names = [end.name for end in layout.ends or () if end.name] if layout else []
    return names if len(names) == 2 else []
