"""The largest part of a built file, and the flags that would shrink it.

Nothing is encoded to find out. A flag is named only where the file's sizes show that it has room to help.
"""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

from tightgraph.codec.values.units import UNIT_SECONDS
from tightgraph.loaders.stored.attached import ArcValue, NodeScore, Record
from tightgraph.loaders.stored.conditions import UNIX_SECONDS
from tightgraph.loaders.stored.graph import StoredGraph

_LEAST_BITS = 8 * 4096  # In a smaller part, padding and tables of codes can outweigh what a flag saves.
_LARGER_THAN_TIGHT = ("bv", "repair", "grouped")  # Each of the others beats it on some graphs.
_BLOCK_BITS = 2  # more than the head and the base of a block add to each of its values
_RELABEL = "--relabel MAP would drop {}, and queries would then use the new ids in MAP"


class _Part(NamedTuple):
    name: str
    bits: int
    advice: list[str]


def _for_lists(graph: StoredGraph, order: str, settings: Collection[str]) -> Iterator[str]:
    codec, bits = graph.storage.codec, graph.storage.bits
    if codec in _LARGER_THAN_TIGHT and not settings:
        yield "--codec tight would shrink them"
    if codec == "tight" and not settings:
        yield "--set favour=size usually shrinks them a little, and makes them slower to read"
    # A shuffled graph takes about one whole id for each arc, and a permutation about one for each node.
    id_bits = math.log2(graph.nodes + 1)
    if order == "natural" and bits["lists"] > id_bits * max(2 * graph.arcs / 3, 2 * graph.nodes):
        yield "--order auto may shrink them, since linked nodes lie far apart"


def _roundings(record: Record, is_as_read: bool) -> Iterator[tuple[int, str]]:
    """Yield the most bits that each precision leaves to a value, and its advice, from the finest on.

    Numbers can be seconds since 1970 only if they are as they were read, and not summed or computed.
    """
    if record.precision or record.low is None or record.high is None:
        return
    flag, is_time = f"--precision {record.name}", record.kind == "time"
    if is_time or (is_as_read and UNIX_SECONDS[0] <= record.low <= record.high < UNIX_SECONDS[1]):
        seconds = (record.high - record.low) / (10**6 if is_time else 1)
        proviso = "" if is_time else ", if it counts seconds since 1970"
        for unit, length in list(UNIT_SECONDS.items())[1:]:
            bits = int(seconds / length + 2).bit_length()
            yield bits, f"{flag}={unit} would shrink it by rounding down{proviso}"
    elif record.kind == "float":
        yield from ((bits, f"{flag}={bits} would shrink it by rounding") for bits in (16, 8))


def _for_value(value: ArcValue, arcs: int) -> list[str]:
    copies = len(set(value.columns.values()))
    advice = [
        text
        for bits, text in _roundings(value.record, value.record.merge != "sum")
        if (bits + _BLOCK_BITS) * copies * arcs < value.arrays.bits
    ][:1]
    if copies == 2:
        advice.append(f"--store {value.name}=out would keep it beside the successors only")
    return advice


def _for_score(score: NodeScore) -> list[str]:
    """A score takes whole bytes, so it shrinks only if a byte goes."""
    stored = score.arrays.bits // max(8 * score.nodes, 1)
    roundings = _roundings(score.record, not score.record.is_computed)
    return [text for bits, text in roundings if math.ceil(bits / 8) < stored][:1]


def _parts(graph: StoredGraph, order: str, settings: Collection[str]) -> Iterator[_Part]:
    bits, for_lists = graph.storage.bits, list(_for_lists(graph, order, settings))
    has_names = any(graph.dictionary_of(side).node_type == "string" for side in graph.ends("out"))
    yield _Part("the lists", bits["lists"] + bits["index"], for_lists)
    yield _Part("the predecessors", bits["reverse"], for_lists)
    yield _Part("the names" if has_names else "the ids", bits["names"], [_RELABEL.format("them")])
    yield _Part("the permutation", bits["permutation"], [_RELABEL.format("it")])
    for name, value in graph.arc_values.items():
        yield _Part(f"the value {name}", value.arrays.bits, _for_value(value, graph.arcs))
    for name, score in graph.node_scores.items():
        yield _Part(f"the score {name}", score.arrays.bits, _for_score(score))
    columns = sum(value.arrays.bits for value in graph.arc_values.values())
    yield _Part("the index of the values", bits.get("values", 0) - columns, [])
    yield _Part("the header", _file_bits(graph) - sum(bits.values()), [])


def _file_bits(graph: StoredGraph) -> int:
    return 8 * len(graph.storage.files[0].data)


def advice_on(graph: StoredGraph, order: str, settings: Collection[str]) -> list[str]:
    """Return the summary's sentences on a graph that was built with this --order and these keys of --set."""
    largest = max(_parts(graph, order, settings), key=lambda part: part.bits)
    lines = [f"The largest part of the file is {largest.name}, at {largest.bits / _file_bits(graph):.0%}"]
    lines += largest.advice if largest.bits >= _LEAST_BITS else []
    # A score's name comes from a file, so it may hold anything.
    return [f"{line}." if line.isprintable() else repr(f"{line}.") for line in lines]
