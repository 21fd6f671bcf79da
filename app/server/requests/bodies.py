"""Parsing a POST's body within the limits. A large one is scanned by a kernel, without the GIL."""

import json
from collections.abc import Collection
from typing import Any

import numpy as np

from tightgraph.app.server.problems import Problem
from tightgraph.app.server.requests import scanner
from tightgraph.app.server.requests.forms import NOT_A_NODE
from tightgraph.app.server.requests.matching import Declined
from tightgraph.app.server.requests.scanner import FRACTION, INTEGER, LITERAL, STRING, Field, NotUtf8, Scanner
from tightgraph.app.server.settings import Settings
from tightgraph.codec.jit import kernel
from tightgraph.codec.jit.calling import CallbackFailed, callback_error
from tightgraph.codec.jit.packing import U8
from tightgraph.codec.jit.structs import array_at, data_address, struct_at
from tightgraph.loaders.dictionary import Names
from tightgraph.query.engine.requests import Groups
from tightgraph.query.workspace import UNLIMITED, Limits, Workspace, begin_query, thread_workspace

HEAVY_BYTES = 1 << 18
_MOST_ITEMS_AT_ONCE = 4096
_MOST_FIELDS = 256
_MOST_WORDS = 1000  # More than any parameter takes, so the rest of a longer list need not be read.
_NOT_FLAT = "the body must be a JSON object whose fields are single values or flat lists"
_QUOTE, _BACKSLASH, _COMMA, _COLON = b'"\\,:'
_OPENERS, _CLOSERS = tuple(b"[{"), tuple(b"]}")
_begin_scan, _scan_body = scanner.begin_scan, scanner.scan_body


def is_large(body: bytes) -> bool:
    """Say whether a body is too large for the event loop to make Python objects of."""
    return len(body) > HEAVY_BYTES or body.count(b",") > _MOST_ITEMS_AT_ONCE


def too_many_nodes(settings: Settings) -> Problem:
    return Problem(413, f"a batch may hold at most {settings.max_batch:,} nodes; split it")


def most_items(settings: Settings) -> int:
    """No query takes more than four batches and a few fields."""
    return 4 * settings.max_batch + 64


@kernel
def _measure(text: U8) -> tuple[int, int, int]:
    """Count how deep JSON nests, the commas and containers outside its strings, and its fields."""
    depth = deepest = items = fields = position = 0
    in_string = False
    while position < len(text):
        byte = text[position]
        position += 1 + (in_string and byte == _BACKSLASH)
        if byte == _QUOTE:
            in_string = not in_string
        elif not in_string:
            opens = byte in _OPENERS
            depth += opens - (byte in _CLOSERS)
            deepest = max(deepest, depth)
            items += opens or byte == _COMMA
            fields += byte == _COLON
    return deepest, items, fields


def checked_depth(body: bytes, settings: Settings, most_fields: int = _MOST_FIELDS) -> int:
    if b"\0" in body[:4]:
        raise Problem(422, "the body must be JSON in UTF-8")
    depth, items, fields = _measure(np.frombuffer(body, np.uint8))
    if depth > settings.max_json_depth:
        raise Problem(413, f"the body nests deeper than {settings.max_json_depth} levels")
    if items > most_items(settings):
        raise too_many_nodes(settings)
    if fields > most_fields:  # Each unknown one would be worked up into an error of its own.
        raise Problem(422, f"the body has {fields:,} fields, far more than any query takes")
    return depth


def parse_small(body: bytes, settings: Settings) -> Any:
    checked_depth(body, settings)
    try:
        return json.loads(body) if body else None
    except json.JSONDecodeError as error:
        raise Problem(422, f"the body is not JSON: {error.msg} at character {error.pos}") from None
    except ValueError:
        raise Problem(422, "the body is not JSON in UTF-8") from None


@kernel
def _scan(work_at: int, limits_at: int, scanner_at: int, body_at: int, size: int) -> None:
    work, found = struct_at(Workspace, work_at), struct_at(Scanner, scanner_at)
    begin_query(work, struct_at(Limits, limits_at))
    _begin_scan(work, found, size)
    _scan_body(work, found, array_at(body_at, size, np.uint8))


def _text(data: np.ndarray) -> str:
    return str(data.data, "utf-8", "surrogatepass")


def _entries(field: Field) -> list[Any]:
    if not field.kinds & (STRING | LITERAL) and (field.kinds == INTEGER or field.count > _MOST_WORDS):
        return field.integers.view(np.int64 if field.kinds == INTEGER else np.float64).tolist()
    texts = (
        _text(field.text[field.starts[i] : field.starts[i + 1]]) for i in range(min(field.count, _MOST_WORDS))
    )
    return [
        text if kind == STRING else json.loads(text)
        for text, kind in zip(texts, field.entry_kinds, strict=False)
    ]


def _batch(field: Field, name: str, has_surrogates: bool) -> np.ndarray | Names:
    if field.kinds in (0, INTEGER):
        return field.integers.copy()
    if field.kinds & (FRACTION | LITERAL):
        place = np.argmax(field.entry_kinds & (FRACTION | LITERAL) > 0)
        place = field.offsets.searchsorted(place, "right") - 1 if len(field.offsets) else place
        raise Problem(422, f"body.{name}.{place}: {NOT_A_NODE}")
    if has_surrogates:
        raise Problem(422, "a node's name is not valid Unicode")
    starts = field.starts
    return Names(starts - starts[0], field.text[starts[0] : starts[-1]].copy())


def _value(
    field: Field, name: str, found: Scanner, batches: Collection[str], grouped: Collection[str]
) -> Any:
    if len(field.offsets) and name not in grouped:
        raise Problem(422, _NOT_FLAT)
    if not (field.is_array and name in batches):
        return _entries(field) if field.is_array else _entries(field)[0]
    batch = _batch(field, name, found.has_surrogates)
    if name in grouped:
        return Groups(batch, field.offsets.copy() if len(field.offsets) else np.arange(field.count + 1))
    return batch


def parse_large(
    body: bytes, settings: Settings, batches: Collection[str], grouped: Collection[str] = ()
) -> dict[str, Any]:
    """Return what `json.loads` would, but with the fields named in `batches` checked and as arrays.

    Those that are also `grouped` may hold lists, and come as `Groups`.
    """
    if checked_depth(body, settings) > 2 + bool(grouped) or not body.lstrip().startswith(b"{"):
        raise Problem(422, _NOT_FLAT)
    work, found = thread_workspace(), Scanner()
    fields: dict[str, Any] = {}
    try:
        _scan(
            work.address,
            UNLIMITED.address,
            found.address,
            data_address(np.frombuffer(body, np.uint8)),
            len(body),
        )
        field = Field.at(found._first_at)
        while field._next_at:
            name = _text((field := Field.at(field._next_at)).name)
            fields[name] = _value(field, name, found, batches, grouped)
    except NotUtf8:
        raise Problem(422, "the body is not JSON in UTF-8") from None
    except (Declined, IndexError):
        raise Problem(422, f"the body is not JSON: it goes wrong at byte {found.position}") from None
    except CallbackFailed:
        raise callback_error() or AssertionError from None
    finally:
        work.release()
    return fields


def warm_up_small() -> None:
    """Load the kernel that every POST needs on the event loop."""
    _measure(np.frombuffer(b"{}", np.uint8))


def warm_up_large() -> None:
    parse_large(b"{}", Settings.model_construct(), ())
