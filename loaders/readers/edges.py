"""Edge lists: a row for each arc. SNAP's and KONECT's files are edge lists with comments on top."""

import re
from dataclasses import replace

from tightgraph.loaders.readers import lists
from tightgraph.loaders.readers.base import Job, Reading
from tightgraph.loaders.readers.edge_rows import EdgeRows
from tightgraph.loaders.readers.evidence import Unsure
from tightgraph.loaders.readers.evidence.columns import described
from tightgraph.loaders.readers.keeping import kept_columns
from tightgraph.loaders.readers.sample import SEMICOLON, delimiter_name
from tightgraph.loaders.readers.settling import number_style
from tightgraph.loaders.readers.sniffing import sniff
from tightgraph.loaders.readers.text_ids import read_blocks
from tightgraph.loaders.readers.text_input import Text

_KONECT = re.compile(rb"\s*%[ \t]*(sym|asym|bip)([ \t]+[a-z0-9]+)?[ \t]*(\r|\n|$)")
_KONECT_COLUMNS = ("source", "target", "weight", "time")
_SNAP = re.compile(rb"^# Nodes: *[0-9]+ +Edges: *[0-9]+", re.MULTILINE)
_TOO_MANY_FOR_CHANCE = 10  # arcs, for a first row to hold their number
_UNDIRECTED = re.compile(rb"[#%] *undirected\b", re.IGNORECASE)


def _kind(text: Text, job: Job) -> Reading:
    options = job.options
    if konect := _KONECT.match(text.sample):
        if konect[1] == b"bip" and not (options.bipartite or options.format == "edges"):
            raise text.error(
                "this KONECT graph is bipartite: 1 on the left and 1 on the right are different nodes. "
                "Give --bipartite, or --format edges to take them for the same",
                text.line,
            )
        return Reading("KONECT edge list", undirected=konect[1] == b"sym")
    reading = Reading("SNAP edge list" if _SNAP.search(text.sample, 0, 1000) else "edge list")
    if _UNDIRECTED.match(text.sample) and not options.undirected:
        reading.warnings.append(
            f"{text.source.name} calls the graph undirected, and each edge was read as one arc. "
            "Give --undirected to add the reverse arcs"
        )
    return reading


def _check_not_sizes(text: Text, first_row: list[str], line: int, is_odd: bool, reading: Reading) -> None:
    """A first row such as "n m" may fit the rest as the numbers of nodes and arcs."""
    counts = [int(cell) for cell in first_row[:3] if re.fullmatch("[0-9]{1,19}", cell)]
    if len(counts) < 2 or reading.arcs < 3 or reading.arcs - 1 not in counts[1:]:
        return
    are_indexes = not reading.first_name and max(batch.high for batch in reading.batches) <= max(counts)
    is_no_chance = reading.first_name or reading.arcs > _TOO_MANY_FOR_CHANCE
    if not (are_indexes or (is_no_chance and counts[0] <= 2 * counts[-1] <= 2 * counts[0] ** 2)):
        return
    if is_odd and are_indexes:
        raise Unsure(
            f"{text.source.place(line)}: this row is unlike the rest, and seems to count the nodes and arcs",
            {f"--skip-lines {line}": "it is no arc", "--no-header": "it is an arc"},
            [first_row],
        )
    if counts[-1] == reading.arcs - 1 and len(counts) == len(first_row):
        reading.warnings.append(
            f"{text.source.place(line)}: this was read as an arc. If it counts the nodes and arcs, "
            "give --header, or --format metis if adjacency lists follow"
        )


def read(text: Text, job: Job) -> Reading:
    options, reading = job.options, _kind(text, job)
    konect = _KONECT.match(text.sample)
    if konect and not options.columns:
        job = job._replace(options=replace(options, columns=("1", "2"), ragged=True))
    layout, title, warnings, body = sniff(text, job)
    if layout is None:
        reading = lists.read(text, job._replace(options=replace(options, header=None)))
        reading.warnings += warnings
        return reading
    reading.warnings += warnings
    header, constants = layout.header or (), job.constants_of(text.source.path)
    own = header or (_KONECT_COLUMNS[: layout.ends.width] if konect else ())
    names = (*own, *[""] * (layout.ends.width - len(own)), *constants) if constants else own
    reading.details |= {"delimiter": delimiter_name(layout.dialect), "header": "yes" if header else "no"}
    reading.details["columns"] = described(
        layout.ends.columns, () if konect else names, layout.ends.separators
    )
    if title and job.first_part:  # The summary speaks of the first part only.
        reading.warnings.append(f"{text.source.name}: {', '.join(title)} was passed over as a title")
    elif title:
        reading.details["title"] = ", ".join(title)
    options = layout.ends.with_values(options)
    kept = kept_columns(options, names, layout.ends.width + len(constants), text.source.name) if body else ()
    if kept:
        others = ([cell for i, cell in enumerate(row.cells) if i not in layout.ends.columns] for row in body)
        reading.number_style = number_style(others, layout.dialect.delimiter == SEMICOLON)
    has_removals = bool(konect and konect[2] and b"dynamic" in konect[2]) and options.format != "edges"
    rows = EdgeRows(text, job, layout, kept, tuple(constants.values()), has_removals)
    read_blocks(text, job, layout.dialect, rows.read, reading)
    if body and not header and options.header is None and not job.is_glance:
        is_odd = len(body) > 3 and all(row.width != body[0].width for row in body[1:])
        _check_not_sizes(text, body[0].cells, body[0].line, is_odd, reading)
    if reading.arcs or header:
        reading.layout = layout
        reading.set_ends(layout.ends, () if konect else names)
    return reading
