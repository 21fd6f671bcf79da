"""Writing a graph as WebGraph's `.graph`, `.offsets` and `.properties`."""

from contextlib import ExitStack
from pathlib import Path

import javaproperties
import numpy as np

from tightgraph.codec.bits.stream import BitJoiner
from tightgraph.codec.common import progress
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.csr.chunks import chunks_of
from tightgraph.codec.formats.bv import Settings
from tightgraph.codec.formats.bv.encoder import Encoder
from tightgraph.codec.formats.bv.lengths import gamma_coded
from tightgraph.codec.querying.decoder import Decoder
from tightgraph.loaders.disk.files import replacing
from tightgraph.loaders.stored.webgraph.paths import sibling
from tightgraph.loaders.stored.webgraph.properties import BV_CLASS

_WORD = 16  # readers that load a word at a time want whole words, of up to 128 bits


def write_webgraph(decoder: Decoder, basename: Path, settings: Settings, written: ExitStack) -> None:
    """The files take their places when `written` closes."""
    properties, offsets, graph = (
        written.enter_context(replacing(sibling(basename, ending)))
        for ending in (".properties", ".offsets", ".graph")
    )
    records, lengths = BitJoiner(), BitJoiner()
    offsets.write(lengths.append(*gamma_coded(np.zeros(1, np.int64))).data)
    encoder = Encoder(decoder.nodes, settings)
    with progress.task(f"Writing {basename.name}", decoder.nodes) as advance:
        for chunk in BuildContext().map(encoder.encode_chunk, chunks_of(decoder.as_source())):
            graph.write(records.append(chunk["stream"], int(chunk["bit_lengths"].sum())).data)
            offsets.write(lengths.append(*gamma_coded(chunk["bit_lengths"])).data)
            advance(len(chunk["bit_lengths"]))
    for file, bits in ((graph, records), (offsets, lengths)):
        file.write(bits.finish().data)
        file.write(bytes(-file.tell() % _WORD))
    values = {
        "graphclass": BV_CLASS,
        "version": 0,
        "nodes": decoder.nodes,
        "arcs": decoder.arcs,
        "windowsize": settings.window,
        "maxrefcount": settings.max_ref,
        "minintervallength": settings.min_interval,
        "zetak": settings.zeta_k,
        # The Rust tools apply zetak only to the codes that are named here.
        "compressionflags": "" if settings.zeta_k == Settings().zeta_k else "RESIDUALS_ZETA",
        "bitsperlink": f"{records.bits / max(decoder.arcs, 1):.3f}",
    }
    text = javaproperties.dumps({key: str(value) for key, value in values.items()}, timestamp=False)
    properties.write(text.encode())
