"""Seeded synthetic graphs. Each stripe of nodes is made from the seed alone, so any can be made again."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from tightgraph.codec.common.arrays import Pieces
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import OutputFull
from tightgraph.codec.csr.chunks import ListSource
from tightgraph.codec.csr.lists import Lists, from_arcs
from tightgraph.codec.jit import inline, kernel, subroutine
from tightgraph.codec.jit.intrinsics import logical_shift
from tightgraph.codec.jit.mixing import STEP, mix
from tightgraph.codec.jit.packing import I64, U8
from tightgraph.loaders.building.build import BuildOptions, build_contents, workshop_for
from tightgraph.loaders.dictionary import Contiguous, FrontCoded, Names, NodeDictionary
from tightgraph.loaders.dictionary.strings import encode_names
from tightgraph.loaders.disk.container import temporary_container
from tightgraph.loaders.disk.files import FileSpool, check_writable
from tightgraph.loaders.sorting.arcs import reverse_of, rows_in
from tightgraph.loaders.stored.attached import ValueRecord
from tightgraph.loaders.stored.attaching import ArcColumns, Kept, ValueContents
from tightgraph.loaders.stored.tg import Contents

Kind = Literal["web", "social"]

STRIPE = 1 << 14  # no host or community spans two stripes
_PAGES_PER_SECTION = 20
_LONGEST_URL = 48
_SCHEME, _DOMAIN, _PAGE_END, _CONSONANTS, _VOWELS = (
    np.frombuffer(text, np.uint8)
    for text in (b"http://", b".example/", b".html", b"bcdfghklmnprstvz", b"aeiou")
)
_SYLLABLES = len(_CONSONANTS) * len(_VOWELS)


@subroutine
def _uniform(state: I64) -> float:
    """In (0, 1]."""
    state[0] += STEP
    return (logical_shift(mix(state[0]), 11) + 1) / 2.0**53


@inline
def _below(state: I64, bound: int) -> int:
    return min(int(_uniform(state) * bound), bound - 1)


@inline
def _heavy_tailed(state: I64, scale: float, most: int) -> int:
    """Pareto of shape 2, moved to start at 0. Its mean is about `scale`."""
    return int(min(scale * (1 / np.sqrt(_uniform(state)) - 1), most))


@subroutine
def _popular(state: I64, count: int) -> int:
    """One of `count`, with a few of them, scattered about, chosen most of the time."""
    square = _uniform(state) * _uniform(state)
    return logical_shift(mix(int(square * square * square * count)), 1) % count


@kernel
def _start(seed: int, stripe: int, size: int, state: I64, cluster_starts: I64) -> int:
    """Seed a stripe and cut it into hosts or communities; returns how many."""
    state[0] = mix(mix(seed) + stripe)
    clusters = 0
    while cluster_starts[clusters] < size:
        cluster_starts[clusters + 1] = min(
            cluster_starts[clusters] + 2 + _heavy_tailed(state, 150.0, 8000), size
        )
        clusters += 1
    return clusters


@subroutine
def _link(targets: I64, count: int, target: int) -> int:
    if count == len(targets):
        raise OutputFull
    targets[count] = target
    return count + 1


@kernel
def _web_lists(state: I64, nodes: int, first: int, host_starts: I64, offsets: I64, targets: I64) -> None:
    count = 0
    for host in range(len(host_starts) - 1):
        start, pages = host_starts[host], host_starts[host + 1] - host_starts[host]
        home, menu = first + start, min(1 + _heavy_tailed(state, 7.0, 60), pages)
        for page in range(pages):
            if page == 0 or _uniform(state) > 0.1:  # The rest are dead ends.
                model = start + page - 1 - _below(state, 3)
                if model >= start and offsets[model + 1] > offsets[model] and _uniform(state) < 0.8:
                    for i in range(offsets[model], offsets[model + 1]):
                        if _uniform(state) < 0.96:
                            count = _link(targets, count, targets[i])
                else:
                    for entry in range(menu):
                        count = _link(targets, count, home + entry)
                    for _ in range(_heavy_tailed(state, 2.0, 100)):
                        count = _link(targets, count, _popular(state, nodes))
                    for _ in range(_heavy_tailed(state, 5.0, 200)):
                        count = _link(targets, count, home + _below(state, pages))
                if page % _PAGES_PER_SECTION == 0:  # A section's first page lists the others.
                    for listed in range(page + 1, min(page + _PAGES_PER_SECTION, pages)):
                        count = _link(targets, count, home + listed)
                for _ in range(_below(state, 3)):
                    count = _link(targets, count, home + (page + pages - 4 + _below(state, 9)) % pages)
                if _uniform(state) < 0.1:
                    count = _link(targets, count, _popular(state, nodes))
            offsets[start + page + 1] = count


@kernel
def _social_lists(
    state: I64, nodes: int, first: int, community_starts: I64, offsets: I64, targets: I64
) -> None:
    count = 0
    for community in range(len(community_starts) - 1):
        start, stop = community_starts[community], community_starts[community + 1]
        for member in range(start, stop):
            for _ in range(1 + _heavy_tailed(state, 14.0, 5000)):
                is_local = _uniform(state) < 0.8
                prominence = _uniform(state) * _uniform(state)
                local = first + min(start + int(prominence * (stop - start)), stop - 1)
                followed = local if is_local else _popular(state, nodes)
                if followed != first + member:
                    count = _link(targets, count, followed)
            offsets[member + 1] = count


@subroutine
def _spell(text: U8, position: int, number: int, syllables: int) -> int:
    """A number as a word, such that words of one length sort as their numbers do."""
    for i in range(syllables - 1, -1, -1):
        number, syllable = divmod(number, _SYLLABLES)
        text[position + 2 * i] = _CONSONANTS[syllable // len(_VOWELS)]
        text[position + 2 * i + 1] = _VOWELS[syllable % len(_VOWELS)]
    return position + 2 * syllables


@subroutine
def _append(text: U8, position: int, piece: U8) -> int:
    for i in range(len(piece)):
        text[position + i] = piece[i]
    return position + len(piece)


@kernel
def _write_urls(first: int, syllables: int, host_starts: I64, offsets: I64, text: U8) -> None:
    for host in range(len(host_starts) - 1):
        for row in range(host_starts[host], host_starts[host + 1]):
            position = _spell(
                text, _append(text, offsets[row], _SCHEME), first + host_starts[host], syllables
            )
            position = _append(text, position, _DOMAIN)
            section, page = divmod(row - host_starts[host], _PAGES_PER_SECTION)
            if section or page:
                position = _append(text, _spell(text, position, section, 2), _DOMAIN[-1:])
            if page:
                position = _append(text, _spell(text, position, page, 1), _PAGE_END)
            offsets[row + 1] = position


class Generator:
    def __init__(self, kind: Kind, nodes: int, seed: int) -> None:
        self.kind, self.nodes, self.seed = kind, nodes, seed
        self.stripes = -(-nodes // STRIPE)

    def _clusters(self, stripe: int) -> tuple[np.ndarray, np.ndarray]:
        """The random state after drawing a stripe's hosts or communities, and where each starts."""
        size = min(STRIPE, self.nodes - stripe * STRIPE)
        state, starts = np.zeros(1, np.int64), np.zeros(size + 1, np.int64)
        return state, starts[: _start(self.seed, stripe, size, state, starts) + 1]

    def lists_of(self, stripe: int) -> Lists:
        fill, capacity = _web_lists if self.kind == "web" else _social_lists, 32 * STRIPE
        while True:
            state, starts = self._clusters(stripe)
            size = int(starts[-1])
            offsets, targets = np.zeros(size + 1, np.int64), np.empty(capacity, np.int64)
            try:
                fill(state, self.nodes, stripe * STRIPE, starts, offsets, targets)
            except OutputFull:
                capacity *= 2
            else:
                return from_arcs(np.arange(size).repeat(np.diff(offsets)), targets[: offsets[-1]], size)

    def source(self, context: BuildContext) -> ListSource:
        return ListSource(self.nodes, lambda: context.map(self.lists_of, range(self.stripes)))

    def _urls(self) -> Iterator[Names]:
        syllables = next(count for count in range(3, 7) if _SYLLABLES**count >= self.nodes)
        for stripe in range(self.stripes):
            starts = self._clusters(stripe)[1]
            offsets, text = np.zeros(starts[-1] + 1, np.int64), np.empty(starts[-1] * _LONGEST_URL, np.uint8)
            _write_urls(stripe * STRIPE, syllables, starts, offsets, text)
            yield Names(offsets, text[: offsets[-1]])

    def url_dictionary(self, context: BuildContext) -> Pieces:
        """The URLs are in byte order, host by host, as those of a published crawl are."""
        return encode_names(self._urls(), context)


def weights_of(sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """From 1 to 100, most of them small, as counts of clicks are. They depend on the arc alone."""
    hashed = (sources * np.uint32(0x9E3779B1) + targets) * np.uint32(0x85EBCA6B)
    hashed = (hashed ^ (hashed >> np.uint32(15))) * np.uint32(0xC2B2AE35)
    return np.minimum(4096 // ((hashed >> np.uint32(20)) + 1), 100).astype(np.int64)


def _weights(source: ListSource, is_reverse: bool) -> ArcColumns:
    def column() -> Iterator[np.ndarray]:
        for keys, _ in rows_in(source, "Weighing"):
            listed, owners = keys.view(np.uint32).reshape(-1, 2).T
            yield weights_of(listed, owners) if is_reverse else weights_of(owners, listed)

    return ArcColumns(lambda: (run.degrees for run in source.runs()), [column])


def generate(
    output: Path, kind: Kind, nodes: int, with_urls: bool, options: BuildOptions, weighted: bool = False
) -> None:
    """Stream a graph, seeded by `options.seed`, into a `.tg` file."""
    check_writable(output)
    generator = Generator(kind, nodes, options.seed)
    context = BuildContext(options.memory, spool=partial(FileSpool, folder=output.parent))
    dictionary: NodeDictionary = Contiguous(nodes)
    if with_urls and kind == "web":
        dictionary = FrontCoded(
            nodes, temporary_container(generator.url_dictionary(context), output.parent).arrays
        )
    contents = Contents(generator.source(context), dictionary)
    with workshop_for(output.parent, options.memory) as workshop:
        if weighted:  # Working the weights out again is quicker than taking them through a sort.
            reverse = reverse_of(contents.lists, workshop).as_source() if options.predecessors else None
            kept = [Kept(ValueRecord(name="weight", column="weight"))]
            values = ValueContents(kept, _weights(contents.lists, False), reverse and _weights(reverse, True))
            contents = replace(contents, reverse=reverse, values=values)
        build_contents(contents, output, options)
