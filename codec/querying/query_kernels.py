"""The loops around a codec's steps, written once and compiled for each codec.

A codec describes its arrays as a NamedTuple `graph` and its per-thread working arrays as a NamedTuple
`scratch` (see `codec.jit.packing`), and supplies `@inline` steps for a node that is known to be in range:

    decode_list(graph, scratch, node, out, at) -> degree     writes the list to out[at:]
    degree(graph, scratch, node) -> int                      optional
    has_arc(graph, scratch, source, target) -> bool          optional
    look_ahead(graph, nodes, i)                              optional: prefetch for nodes after nodes[i]

A step raises OutputFull or ScratchFull to be run again with more room. It counts its work with
`effort.spend`, on the `effort.thread_meter()` that its scratch holds.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from tightgraph.codec.jit import inline, specialised
from tightgraph.codec.jit.arrays import contains
from tightgraph.codec.jit.intrinsics import unlikely
from tightgraph.codec.jit.packing import I64, U32, unpacker
from tightgraph.codec.querying.effort import spent
from tightgraph.codec.querying.list_cache import CostlyList, is_marked


class Workspace(NamedTuple):
    """What one thread's queries use besides the codec's own scratch."""

    single: U32  # one decoded list
    done: I64  # done[0] is how many nodes of a batch are finished, so that a retry resumes there
    meter: I64
    marks: U32  # of the decoder's kept lists
    costly_work: int


unpack_workspace = unpacker(Workspace)


class QueryKernels(NamedTuple):
    """Each takes the addresses of the packed graph, scratch and workspace first.

    Those for batches raise CostlyList at a node that Python had better answer from its kept list.
    """

    neighbours: Callable[..., int]  # (node) -> degree, with the list in workspace.single
    degree: Callable[..., int]  # (node)
    has_arc: Callable[..., bool]  # (source, target)
    lists: Callable[..., None]  # (nodes, offsets, targets)
    degrees: Callable[..., None]  # (nodes, out)
    has_arcs: Callable[..., None]  # (sources, targets, out)
    scan: Callable[..., None] | None = None  # (start, offsets, targets); without it, `lists` serves


@inline
def _nothing(graph: Any, nodes: I64, i: int) -> None:
    pass


@inline
def _begin(work: Workspace, i: int, node: int) -> int:
    """Start on a batch's i-th node; returns the work done before it."""
    work.done[0] = i
    if unlikely(is_marked(work.marks, node)):
        raise CostlyList
    return spent(work.meter)


@inline
def _finish(work: Workspace, before: int) -> None:
    if unlikely(spent(work.meter) - before > work.costly_work):
        raise CostlyList


def query_kernels(
    variant: str,
    unpack_graph: Any,
    unpack_scratch: Any,
    decode_list: Any,
    degree: Any = None,
    has_arc: Any = None,
    look_ahead: Any = _nothing,
    module: str | None = None,
) -> QueryKernels:
    """Compile the steps into kernels. `module` names the caller, if it is not where `decode_list` is."""
    kernel = specialised(module or decode_list.__module__, variant)

    @kernel
    def one_list(graph_at: int, scratch_at: int, work_at: int, node: int) -> int:
        single = unpack_workspace(work_at).single
        return decode_list(unpack_graph(graph_at), unpack_scratch(scratch_at), node, single, 0)

    @kernel
    def lists(graph_at: int, scratch_at: int, work_at: int, nodes: I64, offsets: I64, targets: U32) -> None:
        graph, scratch, work = unpack_graph(graph_at), unpack_scratch(scratch_at), unpack_workspace(work_at)
        end = offsets[work.done[0]]
        for i in range(work.done[0], len(nodes)):
            _begin(work, i, nodes[i])
            look_ahead(graph, nodes, i)
            end += decode_list(graph, scratch, nodes[i], targets, end)
            offsets[i + 1] = end

    if degree is None:
        one_degree = one_list
    else:

        @kernel
        def one_degree(graph_at: int, scratch_at: int, work_at: int, node: int) -> int:
            return degree(unpack_graph(graph_at), unpack_scratch(scratch_at), node)

    @kernel
    def degrees(graph_at: int, scratch_at: int, work_at: int, nodes: I64, out: I64) -> None:
        work = unpack_workspace(work_at)
        for i in range(work.done[0], len(nodes)):
            before = _begin(work, i, nodes[i])
            repeated = i > 0 and nodes[i] == nodes[i - 1]
            out[i] = out[i - 1] if repeated else one_degree(graph_at, scratch_at, work_at, nodes[i])
            _finish(work, before)

    if has_arc is None:

        @kernel
        def one_arc(graph_at: int, scratch_at: int, work_at: int, source: int, target: int) -> bool:
            count = one_list(graph_at, scratch_at, work_at, source)
            return contains(unpack_workspace(work_at).single, 0, count, target)

        @kernel
        def arcs(graph_at: int, scratch_at: int, work_at: int, sources: I64, targets: I64, out: Any) -> None:
            work = unpack_workspace(work_at)
            decoded, count = -1, 0
            for i in range(work.done[0], len(sources)):
                before = _begin(work, i, sources[i])
                if sources[i] != decoded:
                    decoded, count = sources[i], one_list(graph_at, scratch_at, work_at, sources[i])
                out[i] = contains(work.single, 0, count, targets[i])
                _finish(work, before)
    else:

        @kernel
        def one_arc(graph_at: int, scratch_at: int, work_at: int, source: int, target: int) -> bool:
            return has_arc(unpack_graph(graph_at), unpack_scratch(scratch_at), source, target)

        @kernel
        def arcs(graph_at: int, scratch_at: int, work_at: int, sources: I64, targets: I64, out: Any) -> None:
            work = unpack_workspace(work_at)
            for i in range(work.done[0], len(sources)):
                before = _begin(work, i, sources[i])
                out[i] = one_arc(graph_at, scratch_at, work_at, sources[i], targets[i])
                _finish(work, before)

    return QueryKernels(one_list, one_degree, one_arc, lists, degrees, arcs)
