"""Finding the ends and the values in a table of changes, by the layout of the build's input.

Columns are found by name where both have a header, and by position where the rows are as wide as the build's.
Anything else gets a warning or a refusal, unless the file leaves only one sensible reading.
"""

from dataclasses import replace

from tightgraph.codec.common.errors import GraphError
from tightgraph.loaders.readers import ReadOptions
from tightgraph.loaders.readers.change_format import ChangeFormat, Pair, by_name, plain_pair
from tightgraph.loaders.readers.evidence.columns import (
    find_column,
    listed,
    named_pair,
    requested_pair,
)
from tightgraph.loaders.readers.evidence.ends import Ends, choose_ends
from tightgraph.loaders.readers.evidence.pairs import Sampled
from tightgraph.loaders.readers.input_layout import InputColumn, InputLayout
from tightgraph.loaders.readers.operations import OP_VALUE, are_operations
from tightgraph.loaders.readers.text_input import shown

_GIVE_COLUMNS = "--columns SOURCE,TARGET"


class ChangeTable:
    """Matches the columns of one file of changes to those of the build's input.

    `written_width` counts the empty fields at the end of a row too, which the sampled rows have lost.
    """

    def __init__(
        self, changes: ChangeFormat, table: Sampled, options: ReadOptions, written_width: int = 0
    ) -> None:
        self._changes, self._table, self._options = changes, table, options
        self._layout = layout = changes.layout or InputLayout()
        self._names = [*(table.names or [""] * table.width), *table.folders]
        self._op = self._find_op(changes.op) if isinstance(changes.op, str) and table.width else None
        used = {column.number for column in (*(layout.ends or ()), *layout.values.values())}
        width = max(table.width, written_width)
        # The build's input may have had the column of --op too. If it had not, the others count without it.
        had_op = layout.width == width and self._op not in used
        self._positions = [i for i in range(width) if had_op or i != self._op]
        self._is_as_wide = layout.width == len(self._positions)
        self._others = [i for i in range(table.width) if i != self._op]
        self.warnings: list[str] = []

    def _find_op(self, wanted: str) -> int:
        column = find_column(wanted, self._names)
        if column is None or column >= len(self._names):
            choices = f"the columns are {listed(self._names)}" if self._table.names else "it has no header"
            raise GraphError(
                f"{self._table.place}: there is no column {wanted!r} for --op; {choices}. "
                "Give its name, or its number from 1"
            )
        return column

    def _find(self, column: InputColumn) -> int | None:
        found = by_name(column, self._names)
        has_position = self._is_as_wide and column.number < self._layout.width
        if found is None and has_position and not (column.name and self._table.names):
            return self._positions[column.number]
        return found

    @property
    def is_known(self) -> bool:
        """Whether the rows are known to be arcs, so that they need not be told from lists or a matrix."""
        ends = self._layout.ends
        return self._op is not None or (ends is not None and None not in map(self._find, ends))

    def _check_is_no_log(self) -> None:
        """A column that the graph takes its ends or values from may hold any words."""
        table, layout, options = self._table, self._layout, self._options
        used = {*map(self._find, layout.values.values())}
        own = (
            one for name, one in options.values if name in self._changes.given or name not in layout.values
        )
        used |= {find_column(wanted, self._names) for wanted in own}
        if options.columns:
            used |= {*(requested_pair(options.columns, self._names) or ())}
        elif table.names:
            used |= {*map(self._find, layout.ends or ()), *(named_pair(self._names) or ())}
        columns = [[row[i] for row in table.rows if i < len(row)] for i in range(table.width)]
        columns += map(list, table.folders.values())
        for i, cells in enumerate(columns if len(columns) > 2 else ()):
            if i not in used and are_operations(cells):
                raise GraphError(
                    f"{table.place}: column {self._called(i)} holds {listed(sorted(set(cells) - {''}))}, as "
                    "in a log of rows to insert and delete. Give the file to --add with "
                    f"--op {self._names[i] or i + 1} to apply it, or give --no-op if every row is alike"
                )

    def _called(self, i: int) -> str:
        return f"{i + 1} ({shown(self._names[i])})" if i < len(self._names) and self._names[i] else str(i + 1)

    def _guessed(self) -> Pair:
        """Choose the ends as a build would, among the columns other than that of --op."""
        table, kept = self._table, [i for i in range(len(self._names)) if i != self._op]
        rest = table._replace(
            names=table.names and tuple(table.names[i] for i in self._others),
            rows=[[row[i] for i in self._others if i < len(row)] for row in table.rows],
            folders={
                name: table.folders[name] for i, name in enumerate(table.folders, table.width) if i in kept
            },
        )
        ends, warnings = choose_ends(rest, replace(self._options, undirected=True))
        self.warnings += warnings
        source, target = (kept[i] if i < len(kept) else i + 1 for i in ends.columns)
        return source, target

    def _doubted(self, pair: Pair, reason: str) -> Pair:
        source, target = map(self._called, pair)
        self.warnings.append(
            f"{self._table.place}: {reason}. Arcs were read from column {source} to {target}; give "
            f"{_GIVE_COLUMNS} to say which is right"
        )
        return pair

    def _without_layout(self) -> Pair:
        pair, table, values = self._guessed(), self._table, self._options.values
        if table.names:
            recorded = (column for name, column in values if name not in (OP_VALUE, *self._changes.given))
            is_plain = plain_pair(self._names) == pair and not any(map(str.isdigit, recorded))
        else:
            is_plain = [*pair] == self._others[:2] and table.width <= 2 + len(values)
        if is_plain or self._changes.layout:
            return pair
        return self._doubted(pair, "the graph does not record which columns it was built from")

    def _by_layout(self, ends: tuple[InputColumn, InputColumn]) -> Pair:
        table, names, (source, target) = self._table, [end.name for end in ends], map(self._find, ends)
        found = [by_name(end, self._names) for end in ends]
        is_in_order, was_named = ends[0].number < ends[1].number, named_pair(names)
        # After --columns to,from, a header's "source" could mean either end.
        is_reversed = was_named == (1, 0) or not (is_in_order or any(names))
        is_usual = was_named == (0, 1) or (not any(names) and (ends[0].number, ends[1].number) == (0, 1))
        named = (named_pair if is_usual else plain_pair)(self._names)
        agrees = named and all(one in (None, own) for one, own in zip(found, named, strict=True))
        built = "the graph was built from column " + " to ".join(
            f"{number + 1} ({shown(name)})" if name else str(number + 1) for number, name in ends
        )
        if named and agrees and None in found and not is_reversed:
            is_moved = not any(names) and None not in (source, target) and named != (source, target)
            return self._doubted(named, f"{built}, and this header names others") if is_moved else named
        if source is not None and target is not None and source != target:
            if table.names and not any(names):
                return self._doubted((source, target), f"{built} of an input without a header")
            if not table.names and any(names) and not is_in_order and self._layout.width == 2:
                return self._doubted((source, target), f"{built}, and this file has no header")
            return source, target
        if not table.names and len(self._positions) == 2 and is_in_order:
            return self._positions[0], self._positions[1]
        has = f"the columns {listed(self._names)}" if table.names else f"{len(self._positions)} and no header"
        problem = f"{built} of {self._layout.width}, and this file has {has}"
        if is_usual if table.names else (ends[0].number, ends[1].number) == (0, 1):
            return self._doubted(self._guessed(), problem)
        raise GraphError(f"{table.place}: {problem}. Give {_GIVE_COLUMNS}, by name or by number from 1")

    def _find_value(self, name: str, built: InputColumn, pair: Pair) -> int | None:
        """A position counts only in a file whose ends are where the build's were."""
        if built.name and (self._table.names or built.number >= self._layout.width):
            return by_name(built, self._names)
        if (found := by_name(built._replace(name=name), self._names)) is not None:
            return found
        positions = dict(enumerate(self._positions))
        is_alike = [*pair] == [positions.get(end.number) for end in self._layout.ends or ()]
        return (
            positions.get(built.number) if is_alike and (self._is_as_wide or not self._table.names) else None
        )

    def _value_column(self, name: str, wanted: str, pair: Pair) -> str:
        """Return what --value would have to say of a value in this file."""
        if name in (OP_VALUE, *self._changes.given):
            return wanted
        if built := self._layout.values.get(name):
            if (found := self._find_value(name, built, pair)) is not None:
                return str(found + 1)
            wanted = built.name or wanted
        elif not (wanted.isdigit() and find_column(wanted, ()) in (*pair, self._op)):
            return wanted
        has = f"has the columns {listed(self._names)}" if self._table.names else "has no header"
        raise GraphError(
            f"{self._table.place}: the value {name} comes from column {shown(wanted)}, and this file, which "
            f"{has}, is laid out in another way. Give --value {name}=COLUMN"
        )

    def _separators(self, ends: Ends) -> tuple[str | None, str | None]:
        """A few rows may not show that an end's cells are lists, or may seem to when they are not."""
        built = self._layout.separators
        if not any(built) and any(ends.separators) and self._layout.ends and not self._options.columns:
            self._doubted(ends.columns, "its cells were read as lists of ids, and the build's were not")
        cells = (row[i] for row in self._table.rows for i in ends.columns if i < len(row))
        are_numbers = all(cell.lstrip("-").isdigit() for cell in cells if cell)
        return ends.separators if any(ends.separators) or are_numbers else built

    def ends(self) -> Ends:
        """Choose the ends and the columns of the values, and add any doubts to `warnings`."""
        table, options, built = self._table, self._options, self._layout.ends
        if not (table.rows or table.names):
            return Ends((0, 1), None, 0)
        if self._changes.op is None:
            self._check_is_no_log()
        if not options.columns:
            source, target = self._by_layout(built) if built else self._without_layout()
            options = replace(options, columns=(str(source + 1), str(target + 1)))
        ends, warnings = choose_ends(table, options)
        if self._op in ends.columns:
            raise GraphError(f"{table.place}: --op names an end of the arcs; give {_GIVE_COLUMNS}")
        self.warnings += warnings
        values = tuple(
            (name, self._value_column(name, wanted, ends.columns)) for name, wanted in options.values
        )
        return ends._replace(separators=self._separators(ends), values=values)
