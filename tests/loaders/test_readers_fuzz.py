"""Seeded damage to a file of each format: it is read, or refused with a GraphError."""

import gzip
import io
import os
import random
from collections import Counter

import numpy as np
import pyarrow.feather
import pyarrow.parquet
import pytest
import scipy.sparse
import zstandard

from tests.support.reading import saved
from tightgraph import GraphError
from tightgraph.codec.common.context import BuildContext
from tightgraph.loaders.disk.workshop import Workshop, build_folder
from tightgraph.loaders.readers import ReadOptions
from tightgraph.loaders.readers.base import Job
from tightgraph.loaders.readers.detection import read_file
from tightgraph.loaders.readers.node_names import names_in

CASES = int(os.environ.get("FUZZ_CASES", "60"))
TOKENS = [
    *(bytes([byte]) for byte in b'\0\t\n\r ",;|#%-.01e{\x1a\xff'),
    b"\xc2\xa0",
    b"\xef\xbb\xbf",
    b"9" * 20,
]
TOKENS += [b'""', b"from", b"\n\n", "²".encode(), "１".encode()]
OPTIONS = [{}] * 6 + [
    {"header": True},
    {"header": False},
    {"columns": ("3", "1")},
    {"columns": ("src", "to")},
]
OPTIONS += [{"delimiter": ","}, {"comments": False}, {"skip_lines": 2}, {"nodes": 3}, {"encoding": "cp932"}]


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


CSV = 'Links,,\n\n,src,to\n0,ann,"b, ""é"""\n1,"c\nd",ann\n2,7,8\n'
TABLE = pyarrow.table({"source": ["a", "b", "c"], "target": [1, 2, 3]})
MATRIX = scipy.sparse.csr_array([[0, 1, 1], [0, 0, 0], [1, 0, 0]])
SAMPLES = {
    "g.csv": CSV.encode(),
    "g.tsv": b"a\tb\t1\nb\tc\t2\nc\ta\t3\n",
    "g.txt": b"# Nodes: 3 Edges: 3\n# FromNodeId ToNodeId\n0 1\r\n1.0  2\r\n2 0\r\n",
    "utf16.csv": CSV.encode("utf-16"),
    "g.csv.gz": gzip.compress(CSV.encode(), mtime=0),
    "g.csv.zst": zstandard.compress(CSV.encode()),
    "g.mtx": b"%%MatrixMarket matrix coordinate real symmetric\n% x\n3 3 2\n2 1 0.5\n3 3 1\n",
    "g.graph": b"4 2 11 1\n5 2 1 4 1\n5 1 1\n5\n5 1 1\n",
    "g.graph-txt": b"3\n1 2\n\n0\n",
    "g.parquet": written(lambda file: pyarrow.parquet.write_table(TABLE, file)),
    "g.npz": written(lambda file: scipy.sparse.save_npz(file, MATRIX, compressed=False)),
    "g.adjlist": b"a: b, c\nb: c\nc:\n",
    "lists.csv": b'id,friends\n1,"[2, 3]"\n2,[3]\n3,[]\n',
    "g.dat": b'1::"a \\"b\\" c"::5\n2::d::3\n3::e::4\n',
    "g.jsonl": b'{"src":1,"dst":[2,3],"x":{"y":0.5}}\n{"src":2,"dst":[3]}\n',
    "g.npy": written(lambda file: np.save(file, np.arange(6).reshape(2, 3))),
    "g.feather": written(lambda file: pyarrow.feather.write_feather(TABLE, file)),
    "names.txt": b"id\tname\n0\ta\n1\tb c\n2\td\n",
    "names.csv": b'ann\n"b, c"\nd\n',
    "names.urls": b"http://a/\r\nhttp://b/ \r\n",
}


def damaged(data, chance):
    data = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 4])):
        start = chance.randrange(len(data) + 1)
        piece = chance.choice([chance.choice(TOKENS), chance.choice(TOKENS), chance.randbytes(1), b""])
        data[start : start + chance.choice([0, len(piece), len(piece), 5, 20])] = piece
    return bytes(data[: chance.randrange(len(data) + 1)] if chance.random() < 0.1 else data)


def read(path, options):
    if path.name.startswith("names"):
        return list(names_in(path, options.encoding))
    with build_folder(path.parent) as folder:
        return read_file(Job(options, Workshop(folder, BuildContext(threads=1))), path)


@pytest.mark.parametrize("name", SAMPLES)
def test_damage_gives_a_reading_or_a_message_with_the_file(tmp_path, name):
    outcomes = Counter()
    read(saved(tmp_path / name, SAMPLES[name]), ReadOptions())
    for case in range(CASES):
        chance = random.Random(case)
        path = saved(tmp_path / name, damaged(SAMPLES[name], chance))
        try:
            read(path, ReadOptions(**chance.choice(OPTIONS)))
            outcomes["read"] += 1
        except GraphError as error:
            assert name in str(error)
            outcomes["refused"] += 1
    print(name, dict(outcomes))
    assert outcomes["refused"], "the damage was never noticed"
