"""The `.properties` file: what a WebGraph bit stream needs to be read."""

import re
from dataclasses import dataclass
from pathlib import Path

import javaproperties

from tightgraph.codec.bits.codes import LITTLE_ENDIAN, Code, Kind
from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.csr.lists import MAX_NODES
from tightgraph.codec.formats.bv.record import FieldCodes

BV_CLASS = "it.unimi.dsi.webgraph.BVGraph"
_BV_CLASSES = (BV_CLASS, "it.unimi.dsi.big.webgraph.BVGraph")
_MAX_BYTES = 1 << 20
_MAX_WINDOW = 1 << 24
_FLAG = re.compile(r"(OUTDEGREES|REFERENCES|BLOCK_COUNT|BLOCKS|INTERVALS|RESIDUALS|OFFSETS)_(\w+)")


@dataclass(frozen=True)
class Properties:
    nodes: int
    arcs: int
    window: int
    max_ref: int
    min_interval: int
    zeta_k: int
    codes: FieldCodes
    offsets_code: Code

    @property
    def offsets_codes(self) -> list[Code]:
        """Those to try, since the offsets beside a little-endian graph can be of either endianness."""
        is_little = self.codes.outdegrees.kind >= LITTLE_ENDIAN
        return [self.offsets_code, _little_endian(self.offsets_code)] if is_little else [self.offsets_code]


def _load(path: Path) -> dict[str, str]:
    with path.open("rb") as file:
        content = file.read(_MAX_BYTES + 1)
    if len(content) > _MAX_BYTES:
        raise GraphError(f"{path} is too large to be a WebGraph properties file")
    # Java writes Latin-1; an editor may have saved it again with a byte-order mark.
    is_utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")
    text = content.removeprefix(b"\xef\xbb\xbf").decode("utf-16" if is_utf16 else "latin-1", "replace")
    try:
        return {key: value.strip() for key, value in javaproperties.loads(text).items()}
    except ValueError as error:
        raise GraphError(f"{path} is not a Java properties file: {error}") from None


def _number(path: Path, values: dict[str, str], key: str, most: int, default: int | None = None) -> int:
    if key not in values:
        if default is None:
            raise GraphError(f"{path} has no '{key}'; download the file again")
        return default
    if not re.fullmatch(r"[0-9]{1,30}", values[key]):
        raise GraphError(f"{path}: {key}={values[key][:40]!r} is not a whole number")
    if int(values[key]) > most:
        raise GraphError(f"{path}: {key}={values[key]} is too many; tightgraph reads at most {most:,} {key}")
    return int(values[key])


def _code(path: Path, flag: str, name: str, zeta_k: int) -> Code:
    if re.fullmatch("ZETA[1-7]|PI[1-4]", name):
        return Code(Kind[name[:-1]].value, int(name[-1]))
    if name == "PI" or name not in Kind.__members__:
        raise GraphError(f"{path}: the code in {flag} is not supported; recompress with the default codes")
    return Code(Kind[name].value, zeta_k if name in ("ZETA", "GOLOMB") else 0)


def _codes(path: Path, values: dict[str, str], zeta_k: int) -> tuple[FieldCodes, Code]:
    chosen = {"residuals": Code(Kind.ZETA.value, zeta_k), "offsets": Code(Kind.GAMMA.value)}
    for flag in filter(None, map(str.strip, values.get("compressionflags", "").split("|"))):
        if not (match := _FLAG.fullmatch(flag)):
            raise GraphError(f"{path}: the compression flag {flag[:40]!r} is unknown")
        chosen[match[1].lower()] = _code(path, flag, match[2].upper(), zeta_k)
    if "endianness" in values and "blocks" in chosen:  # The Rust tools code the count as the blocks.
        chosen.setdefault("block_count", chosen["blocks"])
    if any(code.kind == Kind.ZETA and code.k > 16 for code in chosen.values()):
        raise GraphError(f"{path}: zetak={zeta_k} is too large for a ζ code")
    offsets = chosen.pop("offsets")
    codes = FieldCodes(**chosen)
    if values.get("endianness") == "little":
        if any(code.kind in (Kind.NIBBLE, Kind.GOLOMB) for code in codes):
            raise GraphError(f"{path}: there are no little-endian nibble or Golomb codes")
        codes = FieldCodes(*map(_little_endian, codes))
    return codes, offsets


def _little_endian(code: Code) -> Code:
    return code._replace(kind=code.kind + LITTLE_ENDIAN)


def read_properties(path: Path) -> Properties:
    values = _load(path)
    graph_class = values.get("graphclass", "").removeprefix("class ")
    if not graph_class:
        raise GraphError(f"{path} has no 'graphclass', so it does not describe a WebGraph graph")
    if graph_class not in _BV_CLASSES:
        raise GraphError(
            f"{path}: the graph class is {graph_class[:100]!r}, and only BVGraph can be read; "
            "convert it with WebGraph's BVGraph tool"
        )
    if values.get("endianness", "big") not in ("big", "little"):
        raise GraphError(f"{path}: endianness={values['endianness'][:20]!r} is neither big nor little")
    if _number(path, values, "version", 2**31, 0) > 1:
        raise GraphError(f"{path}: format version {values['version']} is unknown; 0 and 1 can be read")
    zeta_k = _number(path, values, "zetak", 2**31, 3)
    if zeta_k == 0:
        raise GraphError(f"{path}: zetak must be at least 1")
    return Properties(
        _number(path, values, "nodes", MAX_NODES),
        _number(path, values, "arcs", 2**62),
        _number(path, values, "windowsize", _MAX_WINDOW),
        _number(path, values, "maxrefcount", 2**64, 2**31 - 1),
        _number(path, values, "minintervallength", 2**32),
        zeta_k,
        *_codes(path, values, zeta_k),
    )
