"""`recommend` of two steps for a batch of nodes, as one sparse product by Gustavson's algorithm.

Nodes that lie close together share most of their neighbours. So each list of the second step is decoded once
for the whole batch, and its entries become slots of a small array in which every row then adds up its walks.
The terms and their order are those of `recommend`, so the scores are equal to the last bit.

Each entry of `each` must be one known node. It has no budget and no fanout.
"""

from dataclasses import replace

import numpy as np

from tightgraph.codec.common.errors import BadQuery
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64, U8, U32
from tightgraph.codec.jit.structs import F64, Struct, struct
from tightgraph.query.access.filters import for_step, total_weight, weigh
from tightgraph.query.access.lists import Lists, read_lists
from tightgraph.query.algorithms.ranking import Masses, add_ranking, begin_rankings, next_seeds
from tightgraph.query.algorithms.table import ABSENT, Table, find, find_or_add, new_table, reserve
from tightgraph.query.operations import recommend
from tightgraph.query.operations.recommend import RECOMMEND, Plan, Result
from tightgraph.query.workspace import Workspace, empty, new, refuse_arcs, resized, zeros

_RESERVED = 4096  # entries for which a table grows at a time, so that its size follows the distinct nodes


class Request(recommend.Request):
    max_arcs: int  # A batch whose lists hold more in either step raises TooManyArcs.


@struct
class Matrix(Struct):
    """The lists of one step. A row's mass is divided by its divisor, and then multiplied by each weight."""

    offsets: I64
    targets: U32
    weights: F64  # or empty, if every arc weighs 1
    divisors: F64
    slots: U32  # each entry's node as a slot of `columns`, unless its weight is 0
    columns: Table


@struct
class Product(Struct):
    first: Matrix
    second: Matrix
    totals: F64  # by slot of the second step, and all 0 between rows
    touched: U32  # the slots that the row in hand has added to
    is_excluded: U8
    nodes: I64  # room for a row's masses
    amounts: F64


@routine
def _read_matrix(work: Workspace, plan: Plan, step: int, nodes: I64, max_arcs: int) -> Matrix:
    reader, filter = plan.steps[step], for_step(plan.filter, plan.steps[step])
    lists: Lists = read_lists(work, reader, nodes, max_arcs)
    if not lists:
        refuse_arcs(max_arcs)
    if filter.is_used:
        weigh(work, filter, reader, lists)
    matrix, offsets, targets, weights = new(work.memory, Matrix), lists.offsets, lists.targets, lists.weights
    matrix.offsets = resized(work.memory, offsets, len(offsets))
    matrix.targets = resized(work.memory, targets, 0 if step else len(targets))
    matrix.weights = resized(work.memory, weights, len(weights))
    divisors, slots = empty(work.memory, len(nodes), np.float64), zeros(work.memory, len(targets), np.uint32)
    for row in range(len(nodes)):
        divisors[row] = 1.0
        if plan.is_random:
            divisors[row] = total_weight(lists, row) if len(weights) else offsets[row + 1] - offsets[row]
    columns = new_table(work, reader.nodes, 0, True)
    for start in range(0, len(targets), _RESERVED):
        reserve(work, columns, _RESERVED)
        for arc in range(start, min(start + _RESERVED, len(targets))):
            if not len(weights) or weights[arc]:
                put(slots, arc, find_or_add(columns, get(targets, arc)))
    matrix.divisors, matrix.slots, matrix.columns = divisors, slots, columns
    return matrix


@routine
def _read_product(work: Workspace, plan: Plan, request: Request) -> Product:
    product = new(work.memory, Product)
    product.first = _read_matrix(work, plan, 0, request.each, request.max_arcs)
    middles = product.first.columns
    product.second = _read_matrix(work, plan, 1, middles.keys[: middles.size], request.max_arcs)
    size = product.second.columns.size + 1
    product.totals, product.is_excluded = (
        zeros(work.memory, size, np.float64),
        zeros(work.memory, size, np.uint8),
    )
    product.nodes, product.amounts = empty(work.memory, size, np.int64), empty(work.memory, size, np.float64)
    product.touched = empty(work.memory, len(product.second.slots) + 1, np.uint32)
    for node in request.exclude:
        slot = find(product.second.columns, node)
        if slot != ABSENT:
            product.is_excluded[slot] = 1
    return product


@inline
def _share(matrix: Matrix, row: int, mass: float) -> float:
    return mass / matrix.divisors[row] if matrix.divisors[row] else 0.0


@inline
def _add_walks(product: Product, row: int) -> int:
    """Add a row's walks to `totals`, and return how many slots it has listed in `touched`."""
    first, second, totals, touched, count = product.first, product.second, product.totals, product.touched, 0
    offsets, slots, weights, own_share = second.offsets, second.slots, second.weights, _share(first, row, 1.0)
    for position in range(first.offsets[row], first.offsets[row + 1]):
        mass = own_share * first.weights[position] if len(first.weights) else own_share
        if not mass:
            continue
        middle = get(first.slots, position)
        share = _share(second, middle, mass)
        if count + offsets[middle + 1] - offsets[middle] >= len(touched):
            raise IndexError("a list repeats a node")
        for arc in range(offsets[middle], offsets[middle + 1]):
            slot = np.uint64(get(slots, arc))
            put(touched, count, slot)
            count += not totals[slot]
            totals[slot] += share * weights[arc] if len(weights) else share
    return count


@inline
def _leave_out(product: Product, node: int) -> None:
    slot = find(product.second.columns, node)
    if slot != ABSENT:
        product.totals[slot] = 0


@routine
def _multiply_row(product: Product, request: Request, row: int, masses: Masses) -> None:
    """Set `masses` to the nodes that a row's walks reach and that are not left out."""
    count, first, size = _add_walks(product, row), product.first, 0
    _leave_out(product, request.each[row])
    if request.exclude_neighbors:
        for neighbor in first.targets[first.offsets[row] : first.offsets[row + 1]]:
            _leave_out(product, np.int64(neighbor))  # type: ignore[arg-type]
    totals, keys, is_excluded = product.totals, product.second.columns.keys, product.is_excluded
    nodes, amounts, is_finite = product.nodes, product.amounts, True
    for slot in product.touched[:count]:
        total = 0.0 if get(is_excluded, slot) else totals[slot]
        totals[slot], amounts[size] = 0, total
        put(nodes, size, get(keys, slot))
        size += total != 0
        is_finite &= abs(total) < np.inf
    if not is_finite:
        raise BadQuery("the scores are too large for a float; use smaller weights, or filter with 'where'")
    masses.nodes, masses.amounts = nodes[:size], amounts[:size]


@routine
def _run(work: Workspace, plan: Plan, request: Request, result: Result) -> None:
    begin_rankings(work, result, request)
    product, result.is_exact = _read_product(work, plan, request), True
    masses = next_seeds(work, result)
    while masses:
        _multiply_row(product, request, result.row, masses)
        add_ranking(work, result, masses, request.k, request.min_score)  # type: ignore[arg-type]
        masses = next_seeds(work, result)


RECOMMEND_BY_PRODUCT = replace(RECOMMEND, name="recommend_by_product", request=Request, run=_run)
