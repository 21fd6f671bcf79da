"""`recommend` of two steps for a batch of nodes, as one sparse product by Gustavson's algorithm.

Nodes that lie close together share most of their neighbours. So each list of the second step is decoded once
for the whole batch, and its entries become slots of a small array in which every row then adds up its walks.
The terms and their order are those of `recommend`, so the scores are equal to the last bit.

Each entry of `each` must be one known node, and no two the same. It has no budget and no fanout.
"""

from dataclasses import replace

import numpy as np

from tightgraph.codec.common.errors import BadQuery
from tightgraph.codec.jit import inline
from tightgraph.codec.jit.calling import routine
from tightgraph.codec.jit.intrinsics import get, put
from tightgraph.codec.jit.packing import I64, U8, U32
from tightgraph.codec.jit.structs import F64, Struct, struct
from tightgraph.codec.values.coding import bits_of, float_of
from tightgraph.query.access.filters import for_step, total_weight, weigh
from tightgraph.query.access.lists import Lists, read_lists
from tightgraph.query.algorithms.ranking import Masses, add_ranking, begin_rankings, next_seeds
from tightgraph.query.algorithms.table import ABSENT, Table, find, find_or_add, new_table, reserve
from tightgraph.query.operations import recommend
from tightgraph.query.operations.recommend import RECOMMEND, Plan, Result
from tightgraph.query.workspace import Workspace, empty, new, refuse_arcs, resized, zeros

_RESERVED = 4096  # entries for which a table grows at a time, so that its size follows the distinct nodes
_ROOM_A_ROW = 8  # nodes with which a table starts


class Request(recommend.Request):
    max_arcs: int  # A batch whose lists hold more in either step raises TooManyArcs.


@struct
class Matrix(Struct):
    """Some nodes' lists. A row's mass is divided by its divisor, and then multiplied by each weight."""

    offsets: I64
    weights: F64  # or empty, if every arc weighs 1
    divisors: F64
    slots: U32  # each entry's node as a slot of `columns`, unless its weight is 0
    columns: Table


@struct
class Product(Struct):
    first: Matrix
    second: Matrix  # with a row for each slot of the first
    neighbors: U32  # the first step's entries, if they are to be left out
    totals: I64  # the bits of a float for each slot of the second step, all 0 between rows
    touched: U32  # the slots that the row in hand has added to
    is_excluded: U8
    nodes: I64  # room for a row's masses
    amounts: I64


@routine
def _new_matrix(work: Workspace, nodes: int, room: int) -> Matrix:
    matrix = new(work.memory, Matrix)
    matrix.offsets, matrix.columns = zeros(work.memory, 1, np.int64), new_table(work, nodes, room, True)
    return matrix


@routine
def _add_rows(work: Workspace, plan: Plan, step: int, nodes: I64, max_arcs: int, matrix: Matrix) -> Lists:
    """Append the lists of some nodes to a matrix, and give them as they lie in temporary memory."""
    reader, filter = plan.steps[step], for_step(plan.filter, plan.steps[step])
    lists = read_lists(work, reader, nodes, max_arcs)
    if not lists:
        refuse_arcs(max_arcs)
    if filter.is_used:
        weigh(work, filter, reader, lists)
    targets, weights, rows, arcs = lists.targets, lists.weights, len(matrix.divisors), len(matrix.slots)
    matrix.offsets = resized(work.memory, matrix.offsets, rows + len(nodes) + 1)
    matrix.divisors = resized(work.memory, matrix.divisors, rows + len(nodes))
    for row in range(len(nodes)):
        degree = lists.offsets[row + 1] - lists.offsets[row]
        total = total_weight(lists, row) if len(weights) else float(degree)
        matrix.offsets[rows + row + 1] = arcs + lists.offsets[row + 1]
        matrix.divisors[rows + row] = total if plan.is_random else 1.0
    matrix.weights = resized(work.memory, matrix.weights, len(matrix.weights) + len(weights))
    for arc in range(len(weights)):
        matrix.weights[arcs + arc] = weights[arc]
    slots = matrix.slots = resized(work.memory, matrix.slots, arcs + len(targets))
    for start in range(0, len(targets), _RESERVED):
        reserve(work, matrix.columns, _RESERVED)
        for arc in range(start, min(start + _RESERVED, len(targets))):
            is_followed = not len(weights) or weights[arc] != 0
            put(slots, arcs + arc, find_or_add(matrix.columns, get(targets, arc)) if is_followed else 0)
    return lists


@routine
def _read_product(work: Workspace, plan: Plan, request: Request) -> Product:
    """If both steps go one way, they share a matrix, whose first rows and slots are the batch's own nodes."""
    product, nodes, batch = new(work.memory, Product), plan.steps[0].nodes, request.each
    first = product.first = _new_matrix(work, nodes, _ROOM_A_ROW * len(batch))
    is_square = plan.steps[0].direction == plan.steps[1].direction
    for node in batch[: len(batch) * is_square]:
        find_or_add(first.columns, node)
    neighbors = _add_rows(work, plan, 0, batch, request.max_arcs, first).targets
    product.neighbors = resized(work.memory, neighbors, len(neighbors) * request.exclude_neighbors)
    product.second = first if is_square else _new_matrix(work, nodes, _ROOM_A_ROW * len(batch))
    middles = first.columns.keys[len(product.second.divisors) : first.columns.size]
    _add_rows(work, plan, 1, middles, request.max_arcs, product.second)
    size = product.second.columns.size + 1
    product.totals, product.is_excluded = (
        zeros(work.memory, size, np.int64),
        zeros(work.memory, size, np.uint8),
    )
    product.nodes, product.amounts = empty(work.memory, size, np.int64), empty(work.memory, size, np.int64)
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
            slot = get(slots, arc)
            total = get(totals, slot)
            put(touched, count, slot)
            put(totals, slot, bits_of(float_of(total) + (share * weights[arc] if len(weights) else share)))
            count += total == 0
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
        for neighbor in product.neighbors[first.offsets[row] : first.offsets[row + 1]]:
            _leave_out(product, np.int64(neighbor))  # type: ignore[arg-type]
    totals, keys, is_excluded = product.totals, product.second.columns.keys, product.is_excluded
    nodes, amounts, is_finite = product.nodes, product.amounts, True
    for slot in product.touched[:count]:
        total = 0 if get(is_excluded, slot) else get(totals, slot)
        put(totals, slot, 0)
        put(nodes, size, get(keys, slot))
        put(amounts, size, total)
        size += float_of(total) != 0
        is_finite &= abs(float_of(total)) < np.inf
    if not is_finite:
        raise BadQuery("the scores are too large for a float; use smaller weights, or filter with 'where'")
    masses.nodes, masses.amounts = nodes[:size], amounts[:size].view(np.float64)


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
