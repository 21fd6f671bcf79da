"""Every codec, by name.

A codec is a subpackage with its parameter model `Settings` in `__init__`, the class `Encoder` in
`encoder` and `open_decoder(arrays, nodes, arcs, settings)` in `decoder`. The last two are imported
only when they are needed.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from pydantic import ValidationError

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.formats.parameters import Parameters

if TYPE_CHECKING:
    from tightgraph.codec.building.encoder import Encoder
    from tightgraph.codec.common.arrays import Arrays
    from tightgraph.codec.querying.decoder import Decoder


@dataclass(frozen=True)
class Codec:
    name: str
    package: str
    bidirectional: bool = False  # its decoder's `transposed` gives the reverse lists
    stores_degrees: bool = False  # a hub's degree costs no more than a short list does
    format_version: int = 1  # of the first release that could read it

    @property
    def model(self) -> type[Parameters]:
        return import_module(self.package).Settings

    def parameters(self, given: Mapping[str, object]) -> Parameters:
        try:
            return self.model.model_validate(given)
        except ValidationError as error:
            first = error.errors()[0]
            key = str(first["loc"][0]) if first["loc"] else ""
            if first["type"] == "extra_forbidden":
                known = ", ".join(self.model.model_fields) or "none"
                raise GraphError(f"{self.name} has no parameter {key!r}; it has: {known}") from None
            raise GraphError(f"{self.name}: {key}={first['input']} is not allowed. {first['msg']}") from None

    def encoder(self, nodes: int, parameters: Parameters) -> "Encoder":
        return import_module(f"{self.package}.encoder").Encoder(nodes, parameters)

    def decoder(self, arrays: "Arrays", nodes: int, arcs: int, parameters: Parameters) -> "Decoder":
        return import_module(f"{self.package}.decoder").open_decoder(arrays, nodes, arcs, parameters)


CODECS = {
    codec.name: codec
    for codec in (
        Codec("bv", "tightgraph.codec.formats.bv", stores_degrees=True),
        Codec("lm", "tightgraph.codec.formats.lm", stores_degrees=True),
        Codec("ssl", "tightgraph.codec.formats.ssl", stores_degrees=True),
        Codec("repair", "tightgraph.codec.formats.repair", stores_degrees=True),
        Codec("k2", "tightgraph.codec.formats.k2", bidirectional=True),
        Codec("k2-repair", "tightgraph.codec.formats.k2_repair", bidirectional=True),
        Codec("grouped", "tightgraph.codec.formats.grouped"),
        Codec("tight", "tightgraph.codec.formats.tight", stores_degrees=True, format_version=2),
    )
}


def find_codec(name: str) -> Codec:
    if name not in CODECS:
        raise GraphError(f"there is no codec {name!r}; choose from {', '.join(CODECS)}")
    return CODECS[name]
