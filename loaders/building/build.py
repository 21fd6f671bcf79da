"""A build: read, number and sort, then symmetrise, reorder, transpose and encode."""

import logging
import os
import shutil
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, fields, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from tightgraph.codec.building.encoder import ChunkEncoder
from tightgraph.codec.common.context import DEFAULT_MEMORY, BuildContext
from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.csr.chunks import ListSource
from tightgraph.codec.formats.registry import CODECS, Codec, find_codec
from tightgraph.codec.orderings import AUTO, find_ordering
from tightgraph.loaders.building.advice import advice_on
from tightgraph.loaders.building.keeping import (
    KeepOptions,
    carried,
    check_keeping,
    check_no_store_in,
    columns_of,
    values_in,
    with_directions,
)
from tightgraph.loaders.building.loading import Loaded, load, stored_input
from tightgraph.loaders.building.order_trials import Staged, staged_in
from tightgraph.loaders.building.room import check_room_to_encode
from tightgraph.loaders.building.scoring import nodes_of, outdated, read_tables, score_files, with_scores
from tightgraph.loaders.dictionary.sides import Sides
from tightgraph.loaders.disk.change_log import folder_of, last_position
from tightgraph.loaders.disk.container import Container
from tightgraph.loaders.disk.files import FileSpool, MappedFile, check_writable, replacing
from tightgraph.loaders.disk.renaming import put_in_place
from tightgraph.loaders.disk.workshop import Workshop, build_folder
from tightgraph.loaders.readers import STANDARD_INPUT, ReadOptions, parts_of
from tightgraph.loaders.sorting.arcs import reverse_of, symmetrised
from tightgraph.loaders.stored.graph import LogMark
from tightgraph.loaders.stored.opening import blaming
from tightgraph.loaders.stored.tg import Contents, graph_in, write_tg
from tightgraph.loaders.stored.webgraph.paths import basename_of, files_of

Part = TypeVar("Part", ReadOptions, KeepOptions)

_log = logging.getLogger("tightgraph")


@dataclass(frozen=True)
class BuildOptions(ReadOptions, KeepOptions):
    codec: str = "bv"
    settings: Mapping[str, object] = field(default_factory=dict)
    order: str = "natural"
    seed: int = 0
    relabel: Path | None = None
    predecessors: bool = False
    memory: int = DEFAULT_MEMORY
    scheduler: str | None = None
    log_position: int | None = None

    def _part(self, kind: type[Part]) -> Part:
        return kind(**{option.name: getattr(self, option.name) for option in fields(kind)})

    @property
    def reading(self) -> ReadOptions:
        return self._part(ReadOptions)

    @property
    def keeping(self) -> KeepOptions:
        return self._part(KeepOptions)


@dataclass(frozen=True)
class Summary:
    understood: dict[str, str]  # of the input: its format, header, columns and so on
    repeats: int
    undirected: bool
    info: dict[str, Any]  # as Graph.info gives it
    verdict: str | None  # what --order auto tried and kept, or that another order did not pay
    advice: list[str]  # the largest part of the file, and then the flags that would shrink it


def same_file(left: Path, right: Path) -> bool:
    if right == STANDARD_INPUT:
        return left.exists() and os.path.samestat(left.stat(), os.fstat(0))
    return left.resolve() == right.resolve() or (left.exists() and right.exists() and left.samefile(right))


def _files_read(inputs: Sequence[Path], options: ReadOptions) -> list[Path]:
    files = [options.names] if options.names else []
    for path in inputs:
        basename = None if options.format else basename_of(path)
        files += files_of(basename) if basename else [path]
    return parts_of(files)


def _is_shared_out(codec: Codec) -> bool:
    return isinstance(codec.encoder(0, codec.parameters({})), ChunkEncoder)


def check_build(inputs: Sequence[Path], output: Path, options: BuildOptions) -> None:
    """All that can be refused before any work is done."""
    codec = find_codec(options.codec)
    codec.parameters(options.settings)
    if options.scheduler and not _is_shared_out(codec):
        *others, last = (name for name in CODECS if _is_shared_out(CODECS[name]))
        raise GraphError(
            f"the codec {codec.name} works on the whole graph at once, so a cluster cannot share it out. "
            f"Leave out --scheduler, or give --codec {', '.join(others)} or {last}"
        )
    if options.order != AUTO:
        find_ordering(options.order)
    check_keeping(options.keeping, options.reading)
    has_reverse = options.predecessors or options.undirected or options.bipartite or codec.bidirectional
    if options.store and not has_reverse and not stored_input(inputs, options.reading):
        check_no_store_in(options.store)
    if output == STANDARD_INPUT:
        raise GraphError("a .tg file cannot go to standard output; give -o a file name")
    if options.relabel and same_file(output, options.relabel):
        raise GraphError(f"the graph and the map of --relabel cannot both be {output}")
    read = _files_read(inputs, options.reading) + score_files(options.keeping)
    for destination in filter(None, (output, options.relabel)):
        check_writable(destination)
        if any(same_file(destination, path) for path in read):
            raise GraphError(f"{destination} is an input of this build; write to another file")


@contextmanager
def workshop_for(parent: Path, memory: int, scheduler: str | None = None) -> Iterator[Workshop]:
    """A temporary folder in `parent`, and this machine's cores or the cluster of --scheduler."""
    with build_folder(parent) as folder:
        context = BuildContext(memory, spool=partial(FileSpool, folder=folder))
        if scheduler:
            from tightgraph.loaders.building.cluster import cluster_workshop

            with cluster_workshop(scheduler, folder, context) as workshop:
                yield workshop
        else:
            yield Workshop(folder, context)


def prepared(contents: Contents, undirected: bool, workshop: Workshop) -> Contents:
    """With --undirected applied."""
    if undirected and contents.reverse != "symmetric":
        arcs = symmetrised(contents.lists, workshop, *carried(contents.values))
        values = contents.values and values_in(arcs, contents.values.kept)
        scores = outdated(contents.scores)
        return replace(contents, lists=arcs.as_source(), reverse="symmetric", values=values, scores=scores)
    return contents


def _with_reverse(
    contents: Contents, by_index: ListSource, needs_lists: bool, needs_values: bool, workshop: Workshop
) -> Contents:
    """Values lie in index order, which is that of `by_index`, and lists in their stored order."""
    values, reverse = contents.values, contents.reverse
    if values and needs_values and values.needs_back and not values.back:
        arcs = reverse_of(by_index, workshop, *carried(values))
        values = values._replace(back=columns_of(arcs))
        reverse = arcs.as_source() if by_index is contents.lists else reverse
    if values and not needs_values:
        values = values._replace(back=None)
    if needs_lists and reverse is None:
        reverse = reverse_of(contents.lists, workshop).as_source()
    return replace(contents, reverse=reverse if needs_lists else None, values=values)


def _finish(loaded: Loaded, output: Path, options: BuildOptions, workshop: Workshop) -> Summary:
    codec, context, folder = find_codec(options.codec), workshop.context, workshop.folder
    parameters, is_symmetric = (
        codec.parameters(options.settings),
        options.undirected or loaded.contents.reverse == "symmetric",
    )
    has_reverse = options.predecessors or codec.bidirectional or isinstance(loaded.contents.dictionary, Sides)
    directions = 1 + (has_reverse and not is_symmetric)
    check_room_to_encode(loaded.contents.lists.nodes, directions, codec, parameters, folder)
    values = loaded.contents.values and with_directions(loaded.contents.values, has_reverse, is_symmetric)
    contents = prepared(replace(loaded.contents, values=values), options.undirected, workshop)
    tables = read_tables(contents, options.keeping, options.reading, workshop, loaded.id_columns or ())
    if options.new_nodes:
        from tightgraph.loaders.building.renumbering import with_new_nodes

        contents = with_new_nodes(contents, nodes_of(tables, contents.dictionary, workshop))
    contents, of_scores, _ = with_scores(contents, tables, options.keeping, workshop)
    if options.log_position is not None:
        contents = replace(
            contents, log=LogMark(position=options.log_position, is_stated=not options.log_position)
        )
    original = contents

    def stage(order: str) -> Staged:
        # The graph and its map are made in the folder, and take their places only when both are whole.
        contents, path = original, folder / f"{uuid.uuid4().hex}.tg"
        map_path = folder / f"{path.stem}-map{options.relabel.suffix}" if options.relabel else None
        with workshop.scratch() as scratch:
            if order != "natural" or map_path:
                from tightgraph.loaders.building.reorder import reordered

                contents = reordered(contents, order, options.seed, scratch, map_path)
            if not is_symmetric:
                by_index = original.lists if contents.permutation else contents.lists
                contents = _with_reverse(
                    contents, by_index, has_reverse and not codec.bidirectional, has_reverse, scratch
                )
            write_tg(path, contents, codec, parameters, context, scratch.encoding)
        return Staged(graph_in(Container(MappedFile(path)), output.stem), path, map_path)

    (graph, staged, staged_map), verdict = staged_in(options.order, stage)
    advice = advice_on(graph, options.order, options.settings)
    with ExitStack() as stack:
        if staged_map and options.relabel:
            with staged_map.open("rb") as source:
                copy = stack.enter_context(replacing(options.relabel))
                shutil.copyfileobj(source, copy)
                copy.flush()
        put_in_place(staged, output)
    return Summary(loaded.understood | of_scores, loaded.repeats, is_symmetric, graph.info(), verdict, advice)


def build(inputs: Sequence[Path], output: Path, options: BuildOptions) -> Summary:
    """Whatever stops it, an earlier `output` stays as it was."""
    check_build(inputs, output, options)
    with (
        workshop_for(output.parent, options.memory, options.scheduler) as workshop,
        blaming(stored_input(inputs, options.reading) or inputs[0]),
    ):
        loaded = load(inputs, options.reading, options.keeping, workshop)
        summary = _finish(loaded, output, options, workshop)
    if options.log_position is None and loaded.contents.log == LogMark() and last_position(folder_of(output)):
        _log.warning(
            "%s has a change log and does not say which changes it holds, so it will be refused. "
            "Build it again with --log-position, or remove %s",
            *(output, folder_of(output)),
        )
    if loaded.contents.reverse is not None and not summary.info["predecessors"]:
        _log.warning("the input has predecessors and %s does not; give --predecessors to keep them", output)
    return summary


def build_contents(contents: Contents, output: Path, options: BuildOptions) -> Summary:
    """The second half of `build`, for lists that are already in order."""
    check_build([], output, options)
    with workshop_for(output.parent, options.memory, options.scheduler) as workshop:
        return _finish(Loaded(contents, {}), output, options, workshop)
