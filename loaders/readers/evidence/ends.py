"""Choosing the two columns that hold the ends of the arcs."""

from dataclasses import replace
from typing import NamedTuple

from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.readers import ReadOptions
from tightgraph.loaders.readers.evidence import Unsure
from tightgraph.loaders.readers.evidence.columns import listed, named_pair, requested_pair, usual_pair
from tightgraph.loaders.readers.evidence.contents import ENOUGH_ROWS, Contents
from tightgraph.loaders.readers.evidence.pairs import Column, Pair, Sampled, columns_of, ranked_pairs
from tightgraph.loaders.readers.evidence.words import is_row_key

# Leads in points over another pair.
_TO_DOUBT = 2
_TO_OVERTURN = 3
_TO_BE_LIKELY = 1
_TO_BE_SURE = 3
_SOME_ROWS = 8
_MANY_ROWS = 30


class Ends(NamedTuple):
    columns: tuple[int, int]
    names: tuple[str, ...] | None  # of the file's own columns
    width: int  # how many those are; the columns of Hive's folders follow them
    separators: tuple[str | None, str | None] = (None, None)  # where an end's cells are lists
    kinds: tuple[str, str] | None = None  # None if too few rows were seen
    is_named: bool = False  # by the header or by --columns
    has_unique_sources: bool = False
    is_weighed: bool = False  # whether there were rows to go by
    written_width: int = 0  # of the first row of a text without a header, with the empty fields at its end
    values: tuple[tuple[str, str], ...] | None = None  # in place of --value, in a file of changes

    def with_values(self, options: ReadOptions) -> ReadOptions:
        return options if self.values is None else replace(options, values=self.values)

    def seen_in(self, sources: Contents, targets: Contents) -> "Ends":
        kinds = (sources.kind, targets.kind) if len(sources.cells) >= 3 else None
        return self._replace(kinds=kinds, has_unique_sources=sources.is_unique)

    def in_another_part(self, table: Sampled) -> "Ends | None":
        """The same, if the table has the same columns, so that all parts are read one way."""
        is_as_wide = (
            not table.rows or table.width == self.width or max(self.columns) < table.width < self.width
        )
        if table.names != self.names or not is_as_wide or not (self.is_named or self.is_weighed):
            return None
        if any(self.separators) or max(self.columns) >= table.width:
            return self
        return self.seen_in(*(Contents([row[i] for row in table.rows if i < len(row)]) for i in self.columns))


class _Choice(NamedTuple):
    pair: Pair
    doubt: str | None = None


def _unsure(table: Sampled, pairs: list[Pair], problem: str) -> Unsure:
    names = f" {listed(table.names)}" if table.names else ""
    return Unsure(
        f"{table.place}: {problem}which of the columns{names} are the source and the target? "
        "Give --columns SOURCE,TARGET, as names or as numbers from 1",
        {pair.flag: f"from column {pair}" for pair in pairs[:3]} or {"--columns 1,2": "the first two"},
        [*filter(None, [table.names]), *table.rows],
    )


def _is_presentable(pair: Pair, rows: int) -> bool:
    """Whether anything speaks for it, beyond there being nothing better."""
    if pair.has_firm_objection:
        return False
    if pair.pairing >= 2:
        return pair.pairing == 3 or not pair.objections or pair.sharing >= 0.5
    if pair.objections:
        return pair.sharing >= 0.9 and len(pair.objections) == 2 and rows >= 2 * ENOUGH_ROWS
    return rows >= 3 and (pair.is_named_like_ids or pair.sharing >= 0.5 or pair.is_alike)


def _overturns(best: Pair, usual: Pair, rows: int) -> bool:
    """The usual columns stand unless something is wrong with them, and another pair is clearly better."""
    if best.points < usual.points + _TO_OVERTURN or not _is_presentable(best, rows):
        return False
    are_versions = (
        usual.source.contents.kind == "fraction" and usual.sharing >= 0.5
    )  # or codes, such as 250.01
    if usual.has_firm_objection and not are_versions:
        return usual.pairing < 3 or best.pairing >= 2 or best.shares_surely
    if usual.pairing == 3:  # A crawler's "target" may be an attribute of the link, such as _blank.
        is_odd = not usual.is_alike and not usual.sharing and (best.shares_surely or best.pairing == 2)
        return bool(usual.objections) and not usual.has_firm_objection and (best.pairing == 3 or is_odd)
    if best.pairing >= 2 and usual.pairing < 2:
        return bool(usual.objections) or (best.sharing >= 0.5 > usual.sharing) or not usual.is_of_one_kind
    has_a_known_form = best.numbers == (0, 2) or best.target.separator  # triples, or lists
    if rows < (ENOUGH_ROWS if has_a_known_form else _SOME_ROWS) or best.shares_by_chance:
        return False
    if usual.could_be_a_tree and best.sharing < 0.75:  # Its nodes count the rows, and rightly so.
        return False
    if best.shares_surely and not usual.sharing:
        return True
    is_likelier = best.is_alike and not usual.is_alike and rows >= _MANY_ROWS
    is_supported = best.sharing >= 0.5 or best.source.name is not None or is_likelier
    return bool(usual.objections) and usual.sharing < 0.9 and is_supported


def _respells(other: Pair, pair: Pair) -> bool:
    """As source_name and target_name do for source_id and target_id."""
    return all(
        one is two or one.contents.repeats(two.contents)
        for one, two in zip(other.ends, pair.ends, strict=True)
    )


def _leaves_no_doubt(best: Pair, usual: Pair | None) -> bool:
    """Its names say so, or it shares its ids and the usual columns cannot be meant."""
    if best.pairing >= 2 or best.sharing < 0.5:
        return best.pairing >= 2
    if not usual or usual.has_firm_objection or (usual.objections and not usual.is_of_one_kind):
        return True
    is_triple = best.numbers == (0, 2)
    return best.shares_surely and (bool(usual.objections) or is_triple or not usual.is_of_one_kind)


def _best(table: Sampled, pairs: list[Pair], usual: Pair | None) -> _Choice:
    """The outcome where there is no usual pair, or it has been overturned."""
    is_only = len(pairs) == 1 and table.folders and not pairs[0].objections
    if not pairs or not (is_only or _is_presentable(pairs[0], len(table.rows))):
        raise _unsure(table, pairs, "")
    best, why = pairs[0], "".join(f"{reason}, so " for reason in list(usual.objections if usual else ())[:1])
    rival = next((pair for pair in pairs[1:] if not _respells(pair, best)), None)
    lead = best.points - rival.points if rival else _TO_BE_SURE
    if lead < _TO_BE_LIKELY and best.pairing < 3:
        raise _unsure(table, pairs, why)
    is_firm = not usual or usual.has_firm_objection
    if not rival or (lead >= _TO_BE_SURE and not best.objections and _leaves_no_doubt(best, usual)):
        return _Choice(best)
    others = [rival, *([usual] if usual and not is_firm and usual.numbers != rival.numbers else [])]
    flags = " or ".join(pair.flag for pair in others)
    return _Choice(best, f"{why}arcs were read from column {best}. If that is wrong, give {flags}, say")


def _casts_doubt(rival: Pair, usual: Pair, rows: int) -> bool:
    if rival.points < usual.points + _TO_DOUBT or rows < ENOUGH_ROWS:
        return False
    if usual.pairing >= 2 or usual.is_named_like_ids:
        fits_better = rival.is_named_like_ids and rival.sharing >= 0.5 > usual.sharing
        return rival.pairing >= max(usual.pairing, 2) or rival.shares_surely or fits_better
    if (rival.shares_by_chance and usual.is_alike) or (
        rival.sharing < 0.3 and rows < _MANY_ROWS and not rival.is_alike
    ):
        return False
    # The lowest ids are also those that a column of small weights would share.
    return bool(usual.objections) or not usual.source.could_be_the_lowest_of(usual.target)


def _is_excused(usual: Pair, has_rivals: bool) -> bool:
    """Whether its objections need no mention."""
    if usual.sharing >= 0.5 or usual.has_firm_objection:
        return usual.sharing >= 0.5
    if all(objection.is_faint for objection in usual.objections.values()):
        return True
    if usual.is_alike and len(usual.objections) == 2:  # Long ids may look like times.
        return True
    if usual.pairing == 3:
        return usual.is_alike or bool(usual.sharing) or not has_rivals
    return usual.pairing >= 2 or usual.is_named_like_ids or (usual.could_be_a_tree and not has_rivals)


def _third_id_doubt(usual: Pair, others: list[Pair]) -> str | None:
    """Where one end only groups the other, as a user does sessions, the arcs may lead to a third id."""
    ends = [column.contents for column in usual.ends]
    if usual.pairing >= 2 or not usual.is_named_like_ids or any(one.is_set or one.is_unique for one in ends):
        return None

    def arcs(pair: Pair) -> int:
        return len(set(zip(pair.source.contents.cells, pair.target.contents.cells, strict=False)))

    rivals = [pair for pair in others if pair.is_named_like_ids and arcs(pair) > arcs(usual)]
    if not rivals or arcs(usual) not in (len(one.counts) for one in ends):
        return None
    choices = " or ".join(f"{pair.flag} for {pair}" for pair in rivals[:2])
    return (
        f"arcs were read from column {usual}, though one of them only groups the other. "
        f"Give {choices}, or else {usual.flag}"
    )


def _usual(table: Sampled, pairs: list[Pair], usual: Pair) -> _Choice:
    """The outcome where no pair has overturned the usual one."""
    others = [pair for pair in pairs if {*pair.numbers} != {*usual.numbers}]
    rival = next((pair for pair in others if not pair.objections or pair.sharing >= 0.9), None)
    for reason, objection in usual.objections.items():
        # Some ids look like fractions, as the codes of diseases do.
        is_hopeless = objection.is_firm and "fractions" not in reason and not usual.is_alike
        if is_hopeless and others and usual.pairing < 2 and len(table.rows) >= 3:
            raise _unsure(table, pairs, f"{reason}, so ")
    read = f"arcs were read from column {usual}"
    if rival and _casts_doubt(rival, usual, len(table.rows)):
        return _Choice(usual, f"{read}. If they go from {rival}, which fit better, give {rival.flag}")
    if usual.objections and not _is_excused(usual, bool(others)):
        advice = f"If that is wrong, give {rival.flag if rival else '--columns'}; if not, {usual.flag}"
        return _Choice(usual, f"{read}, though {next(iter(usual.objections))}. {advice}")
    return _Choice(usual, _third_id_doubt(usual, others))


def _usual_pair(table: Sampled, columns: list[Column], pairs: list[Pair]) -> Pair | None:
    """By the header's plain words, or else the first two that could be meant."""
    if table.names is None:
        first = next((column.number for column in columns if any(column.contents.cells)), 0)
        numbers = (first, first + 1) if first + 2 <= table.width else None  # A spreadsheet may have a margin.
    else:
        numbers = usual_pair(table.names)
    if numbers is None:
        return None
    left, right = (columns[number] for number in sorted(numbers))
    usual = next((pair for pair in pairs if {*pair.numbers} == {*numbers}), None) or Pair(left, right)
    if table.names and named_pair(table.names):
        usual.source, usual.target = usual.ends = columns[numbers[0]], columns[numbers[1]]
        usual.pairing = 3
        return usual
    has_key = table.names and is_row_key(table.names[0]) and 0 not in numbers
    return None if has_key and (left.separator or right.separator) and not usual.sharing else usual


def _weighed(table: Sampled, columns: list[Column]) -> _Choice:
    pairs = ranked_pairs(columns)
    usual = _usual_pair(table, columns, pairs)
    if usual is None or (pairs and _overturns(pairs[0], usual, len(table.rows))):
        return _best(table, pairs, usual)
    return _usual(table, pairs, usual)


def _requested(table: Sampled, wanted: tuple[str, str]) -> tuple[int, int]:
    names = [*(table.names or [""] * table.width), *table.folders]
    if pair := requested_pair(wanted, names):
        return pair
    if table.names is None:
        raise GraphError(
            f"{table.place}: no header names {' and '.join(wanted)}; give --columns as numbers from 1"
        )
    raise GraphError(
        f"{table.place}: --columns {','.join(wanted)} does not match the columns {listed(names)}"
    )


def _undirected_warnings(table: Sampled, columns: list[Column], ends: tuple[int, int]) -> list[str]:
    for column in columns:
        cells = {cell.casefold() for cell in column.contents.counts}
        says_no = column.name and column.name.words[-1:] == ("directed",) and cells & {"false", "0", "no"}
        if column.number not in ends and (says_no or ("undirected" in cells and len(cells) <= 3)):
            return [
                f"{table.place}: column {column} says that edges are undirected, and each was read as "
                "one arc. "
                "Give --undirected to add the reverse arcs"
            ]
    return []


def choose_ends(table: Sampled, options: ReadOptions) -> tuple[Ends, list[str]]:
    """With any warnings."""
    columns, warnings = columns_of(table), []
    if options.columns:
        numbers, is_named = _requested(table, options.columns), True
    elif table.names is None and len(columns) < 2:  # The rows will be reported as too short.
        numbers, is_named = (0, 1), False
    else:
        pair, doubt = _weighed(table, columns)
        numbers, is_named = pair.numbers, pair.pairing >= 2
        warnings += [f"{table.place}: {doubt}"] if doubt else []
    if not options.undirected:
        warnings += _undirected_warnings(table, columns, numbers)
    ends = Ends(numbers, table.names, table.width, is_named=is_named, is_weighed=bool(table.rows))
    if max(numbers) < len(columns) and table.rows:
        source, target = (columns[number] for number in numbers)
        if not (source.separator and target.separator):
            ends = ends._replace(separators=(source.separator, target.separator))
        ends = ends.seen_in(source.contents, target.contents)
    return ends, warnings
