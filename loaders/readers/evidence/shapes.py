"""Tables whose rows are not arcs, told by their shape: adjacency lists, dense matrices, and two long rows."""

import re
from collections.abc import Sequence

from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.readers.evidence import Unsure
from tightgraph.loaders.readers.evidence.contents import ENOUGH_ROWS, NO_VALUE, Contents, kind_of

Rows = Sequence[Sequence[str]]

_ZERO = re.compile(r"-?0*[.,]?0*(e\+00)?")
_ZERO_OR_ONE = re.compile(r"[01]?([.,]0*)?(e\+00)?")
_WEIGHTED = re.compile(r"\(?\d+[:,][\d.]+\)?")
_LISTS = {"--format adjacency": "each row is a node, then its neighbours"}
_ARCS = {"--columns 1,2": "each row is one arc, with more columns"}


def _are_numbers(rows: Rows) -> bool:
    return all(kind_of(cell) in ("integer", "fraction", *NO_VALUE) for row in rows for cell in row)


def _is_unlabelled_matrix(rows: Rows, is_whole: bool) -> bool:
    size = len(rows[0])
    if size < 3 or len(rows) < 3 or any(len(row) != size for row in rows) or not _are_numbers(rows):
        return False
    if all(_ZERO_OR_ONE.fullmatch(cell) for row in rows for cell in row):
        return size > 3 or len(rows) == size
    corner = range(min(size, len(rows)))
    is_symmetric = all(rows[i][j] == rows[j][i] for i in corner for j in range(i))
    has_empty_diagonal = all(_ZERO.fullmatch(rows[i][i]) for i in corner)
    firsts = [cell for row in rows for cell in row[:2]]
    lacks_ids = 2 * sum(kind_of(cell) == "fraction" or bool(_ZERO.fullmatch(cell)) for cell in firsts) > len(
        firsts
    )
    is_square = len(rows) == size if is_whole else size >= len(rows)
    if not is_square:
        return (
            size >= 8
            and lacks_ids
            and all(2 * sum(map(bool, map(_ZERO.fullmatch, row))) > size for row in rows)
        )
    return is_symmetric + has_empty_diagonal + (size > 3) >= 2 or (size > 4 and lacks_ids)


def _is_labelled_matrix(rows: Rows) -> bool:
    header, body = list(rows[0]), rows[1:]
    labels, values = [row[0] for row in body], [row[1:] for row in body]
    if len(body) < 2 or len(header) < 3 or len(set(labels)) < len(labels) or not _are_numbers(values):
        return False
    width = max(map(len, values))
    if width >= 3 and header[-width:][: len(labels)] == labels[:width] and len(header) - width in (0, 1):
        # As in a data frame of three numbered columns, whose rows are numbered too.
        return labels[0] != "0" or len(labels) == width or width > 4
    cells = [cell for row in values for cell in row]
    return (
        width >= 3
        and len(body) >= 3
        and all(map(_ZERO_OR_ONE.fullmatch, cells))
        and not _are_numbers([header])
    )


def _are_two_rows(rows: Rows) -> bool:
    """Perhaps below a data frame's header, and with its index."""
    if len(rows) == 3 and list(rows[0][-3:]) == [str(len(rows[0]) - i - (not rows[0][0])) for i in (3, 2, 1)]:
        rows = rows[1:]
    if len(rows) != 2 or not len(rows[0]) == len(rows[1]) >= 5:
        return False
    sources, targets = (Contents(row[1:]) for row in rows)
    is_long = len(rows[0]) >= 12 and all(kind_of(cell) == "integer" for row in rows for cell in row[1:])
    differ = sum(left != right for left, right in zip(*rows, strict=True))
    return is_long or (sources.share_in(targets) >= 0.6 and 2 * differ > len(rows[0]))


def check_not_array(rows: Rows, is_whole: bool, place: str) -> None:
    """`rows` has the header too, if there is one."""
    if _are_two_rows(rows):
        raise GraphError(
            f"{place}: these look like two rows, one of sources and one of targets. Save the array with "
            "numpy.save, or transposed, with an arc in each row. If each row is a node and its neighbours, "
            "give --format adjacency; if it is one arc, give --columns 1,2"
        )
    if len(rows) < 3:
        return
    if _is_labelled_matrix(rows) or any(_is_unlabelled_matrix(rows[top:], is_whole) for top in (0, 1)):
        raise GraphError(
            f"{place}: this looks like a dense matrix, which is not a format that tightgraph reads. Save it "
            "with scipy.sparse.save_npz('g.npz', scipy.sparse.csr_array(matrix)), or, from a data frame, "
            "save frame.stack().loc[lambda entry: entry != 0] as CSV. If each row is an arc, give --columns"
        )


def has_degrees(rows: Rows) -> bool:
    """Whether each node is followed by the number of its neighbours."""
    return len(set(map(len, rows))) > 1 and all(len(row) > 1 and row[1] == str(len(row) - 2) for row in rows)


def _ragged_lists(rows: Rows, nodes: Contents, further: Contents, is_whole: bool, place: str) -> bool:
    widths = {len(row) for row in rows}
    are_integers = all(kind_of(cell) == "integer" for row in rows for cell in row)
    seconds = Contents([row[1] for row in rows if len(row) > 1], is_set=True)
    known = Contents([*nodes.cells, *seconds.cells])
    is_varied = len(widths - {1}) > 3
    are_nodes = further.is_like(seconds) and (further.share_in(known) >= 0.5 or (is_varied and not is_whole))
    is_weighted = all(width % 2 for width in widths) and len(widths) > 2
    is_counted = all(row[0] == str(len(row) - 1) for row in rows)
    # Among names, a further field may as well be a label, so only integers are enough.
    could_be_lists = (
        are_integers and nodes.is_unique and len(rows) >= 3 and not is_weighted and not is_counted
    )
    if could_be_lists and (has_degrees(rows) or are_nodes or is_varied):
        return True
    is_doubtful = are_integers or are_nodes or is_weighted or all(map(_WEIGHTED.fullmatch, further.cells))
    if (
        len(widths - {1}) > 1
        and is_doubtful
        and (is_varied or nodes.is_unique or (are_nodes and not are_integers))
    ):
        raise Unsure(
            f"{place}: the rows differ in length, as adjacency lists do. Give --format adjacency, metis or "
            "graph-txt if they are; if each row is one arc with more columns, give --columns 1,2",
            _LISTS | _ARCS,
            rows,
        )
    return False


def are_lists(rows: Rows, is_whole: bool, place: str) -> tuple[bool, str | None]:
    """Whether each row is a node and its neighbours, and the doubt if there is one."""
    rows = [row for row in rows if row]
    further = Contents([cell for row in rows for cell in row[2:] if cell], is_set=True)
    if not further.cells:
        return False, None
    nodes, width = Contents([row[0] for row in rows]), len(rows[0])
    if any(len(row) != width for row in rows):
        return _ragged_lists(rows, nodes, further, is_whole, place), None
    if not nodes.is_unique or len(rows) < ENOUGH_ROWS:
        return False, None
    columns = [Contents([row[i] for row in rows]) for i in range(1, min(width, 20))]
    if any(
        not one.is_like(columns[0]) or one.kind != nodes.kind or len(one.counts) ** 2 <= len(rows)
        for one in columns
    ):
        return False, None
    neighbours = Contents([cell for row in rows for cell in row[1:]], is_set=True)
    is_shared = min(nodes.share_in(neighbours), neighbours.share_in(nodes)) >= 0.5
    if width > 3 and (is_shared or (not is_whole and width > 4)):
        return True, f"{place}: the rows were read as adjacency lists. If each is one arc, give --columns 1,2"
    if is_shared and columns[-1].share_in(nodes) >= 0.7:
        return (
            False,
            f"{place}: no source is repeated. If the rows are adjacency lists, give --format adjacency",
        )
    return False, None
