"""Random access to a tight stream."""

from typing import Any

import numpy as np

from tightgraph.codec.common.arrays import Arrays
from tightgraph.codec.common.errors import TooManyArcs
from tightgraph.codec.formats.tight import Settings
from tightgraph.codec.formats.tight.chains import (
    list_alone,
    prefetch_scripts,
    start_lane,
    trace_chains,
    write_list,
)
from tightgraph.codec.formats.tight.grammar import MAX_INLINE
from tightgraph.codec.formats.tight.parts import View, entry_at, position_of, view_of
from tightgraph.codec.formats.tight.scan import scan
from tightgraph.codec.formats.tight.scratch import GROUP, make_scratch, unpack_scratch
from tightgraph.codec.formats.tight.tokens import open_graph, unpack_graph
from tightgraph.codec.jit import inline, kernel
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64, U32
from tightgraph.codec.querying.decoder import NO_LIMIT
from tightgraph.codec.querying.kernel_decoder import KernelDecoder
from tightgraph.codec.querying.query_kernels import QueryKernels, unpack_workspace

_LIST_COSTS = {"speed": 200, "balance": 250, "size": 800}


@inline
def _trace_group(graph_at: int, scratch_at: int, nodes: I64, first: int) -> int:
    """Trace as many of nodes[first:] as make a group; returns how many."""
    count = min(GROUP, len(nodes) - first)
    for lane in range(count):
        start_lane(unpack_scratch(scratch_at), lane, get(nodes, first + lane))
    trace_chains(graph_at, scratch_at, count)
    return count


@kernel
def _view_alone(graph_at: int, scratch_at: int, node: int) -> View:
    start_lane(unpack_scratch(scratch_at), 0, node)
    trace_chains(graph_at, scratch_at, 1)
    return view_of(graph_at, scratch_at, 0, node)


@kernel
def _one_list(graph_at: int, scratch_at: int, work_at: int, node: int) -> int:
    return list_alone(graph_at, scratch_at, node, unpack_workspace(work_at).single, 0)


@kernel
def _one_degree(graph_at: int, scratch_at: int, work_at: int, node: int) -> int:
    return _view_alone(graph_at, scratch_at, node).hub.degree


@kernel
def _one_arc(graph_at: int, scratch_at: int, work_at: int, source: int, target: int) -> bool:
    return position_of(graph_at, scratch_at, _view_alone(graph_at, scratch_at, source), target)[1] >= 0


@kernel
def _lists(graph_at: int, scratch_at: int, work_at: int, nodes: I64, offsets: I64, targets: U32) -> None:
    done = unpack_workspace(work_at).done
    end = offsets[done[0]]
    for first in range(done[0], len(nodes), GROUP):
        for lane in range(_trace_group(graph_at, scratch_at, nodes, first)):
            put(done, 0, first + lane)
            prefetch_scripts(unpack_graph(graph_at), unpack_scratch(scratch_at), lane)
            end += write_list(graph_at, scratch_at, lane, targets, end)
            offsets[first + lane + 1] = end


@kernel
def _degrees(graph_at: int, scratch_at: int, work_at: int, nodes: I64, out: I64) -> None:
    for first in range(0, len(nodes), GROUP):
        for lane in range(_trace_group(graph_at, scratch_at, nodes, first)):
            i = first + lane
            repeated = i > 0 and nodes[i] == nodes[i - 1]
            out[i] = out[i - 1] if repeated else view_of(graph_at, scratch_at, lane, nodes[i]).hub.degree


@kernel
def _arcs(graph_at: int, scratch_at: int, work_at: int, sources: I64, targets: I64, out: Any) -> None:
    for first in range(0, len(sources), GROUP):
        count = _trace_group(graph_at, scratch_at, sources, first)
        view = view_of(graph_at, scratch_at, 0, sources[first])
        for i in range(first, first + count):
            if sources[i] != view.hub.node:
                view = view_of(graph_at, scratch_at, i - first, sources[i])
            view, position = position_of(graph_at, scratch_at, view, targets[i])
            out[i] = position >= 0


@kernel
def _page(graph_at: int, scratch_at: int, work_at: int, node: int, offset: int, out: U32) -> int:
    view = _view_alone(graph_at, scratch_at, node)
    for i in range(min(len(out), view.hub.degree - offset)):
        view, out[i] = entry_at(graph_at, scratch_at, view, offset + i)
    return view.hub.degree


@kernel
def _look_up(graph_at: int, scratch_at: int, work_at: int, node: int, by_target: bool, given: I64) -> bool:
    """Replace targets by their positions, or positions by their entries. False if one lies past the end."""
    view = _view_alone(graph_at, scratch_at, node)
    for i in range(len(given)):
        if by_target:
            view, given[i] = position_of(graph_at, scratch_at, view, given[i])
        elif 0 <= given[i] < view.hub.degree:
            view, given[i] = entry_at(graph_at, scratch_at, view, given[i])
        else:
            return False
    return True


_KERNELS = QueryKernels(_one_list, _one_degree, _one_arc, _lists, _degrees, _arcs, scan)


class TightDecoder(KernelDecoder):
    """Reads only those pieces of a hub that a query needs, and so has no use for kept lists."""

    sort_above = 1 << 14  # Groups hide the cache misses, and a repeated hub costs little.

    def page(
        self, node: int, offset: int, limit: int | None, max_arcs: int = NO_LIMIT
    ) -> tuple[int, np.ndarray]:
        self._check_node(node)
        if offset < 0:
            raise IndexError("a page cannot start before its list")
        offset = min(offset, self.nodes)
        if limit is None or limit > min(max_arcs, MAX_INLINE):
            rest = max(self.degree(node) - offset, 0)
            if (limit := rest if limit is None else min(limit, rest)) > max_arcs:
                raise TooManyArcs(max_arcs)
        entries = np.empty(limit, np.uint32)
        degree = self._run(self._room(), _page, node, offset, entries)[1]
        return degree, entries[: max(degree - offset, 0)]

    def entries_at(self, node: int, positions: np.ndarray) -> np.ndarray:
        return self._look_up(node, False, positions).astype(np.uint32)

    def positions_of(self, node: int, targets: np.ndarray) -> np.ndarray:
        return self._look_up(node, True, targets)

    def _check_node(self, node: int) -> None:
        if not 0 <= node < self.nodes:
            raise IndexError(f"node index {node} is out of range")

    def _look_up(self, node: int, by_target: bool, given: np.ndarray) -> np.ndarray:
        """In ascending order, so that no piece is read twice."""
        self._check_node(node)
        order = np.argsort(given)
        found = given[order].astype(np.int64, copy=False)
        if not self._run(self._room(), _look_up, node, by_target, found)[1]:
            raise IndexError("a position lies past the end of its list")
        found[order] = found.copy()
        return found


def open_decoder(arrays: Arrays, nodes: int, arcs: int, settings: Settings) -> TightDecoder:
    decoder = TightDecoder(nodes, arcs, open_graph(arrays, nodes, arcs), _KERNELS, make_scratch)
    decoder.list_cost = _LIST_COSTS[settings.favour]
    return decoder
