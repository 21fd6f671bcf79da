"""Noting how an input was read, for the header of the graph that is built from it."""

from collections.abc import Sequence

from tightgraph.loaders.readers import lists
from tightgraph.loaders.readers.base import Job, Reading
from tightgraph.loaders.readers.evidence.columns import find_column
from tightgraph.loaders.readers.evidence.contents import NUMBER
from tightgraph.loaders.readers.input_layout import InputColumn, InputLayout
from tightgraph.loaders.readers.values import ValueColumn


def layout_of(first: Reading, job: Job, values: Sequence[ValueColumn]) -> InputLayout:
    """Describe the first part. A dialect that was detected is left out, since it can be detected again."""
    options, ends, is_adjacency = job.options, first.ends, first.format == lists.FORMAT
    # A few changes may lack the stray quote which showed that quotes are plain text.
    dialect = (
        first.layout.dialect if first.layout and options.quotes and not first.layout.dialect.quotes else None
    )
    has_unnamed_header = options.header and (is_adjacency or any(map(NUMBER.fullmatch, first.id_columns)))
    layout = InputLayout(
        types={value.name: value.type for value in values if value.type},
        is_adjacency=is_adjacency,
        has_preamble=bool(options.skip_lines or has_unnamed_header),
        has_no_header=options.header is False,
        delimiter=dialect.written if dialect else options.delimiter,
        encoding=options.encoding,
        comments=options.comments,
        ragged=options.ragged,
        quotes=options.quotes and not dialect,
    )
    if ends is None:
        return layout
    names = [*(ends.names or [""] * ends.width), *job.folders]

    def column(i: int) -> InputColumn:
        return InputColumn(i, names[i] if i < len(names) else "")

    numbers = {name: find_column(wanted, names) for name, wanted in options.values}
    table = {
        "width": ends.width if job.folders else max(ends.width, ends.written_width),
        "ends": tuple(map(column, ends.columns)),
        "values": {name: column(i) for name, i in numbers.items() if i is not None},
        "separators": ends.separators,
    }
    return layout.model_copy(update=table)
