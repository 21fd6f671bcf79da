import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tightgraph import DamagedData
from tightgraph.codec.common.arrays import collect
from tightgraph.codec.common.context import BuildContext, MemorySpool
from tightgraph.codec.common.errors import TooManyBytes
from tightgraph.codec.querying.effort import OutOfWork, work_limited
from tightgraph.loaders.dictionary import Names, open_dictionary
from tightgraph.loaders.dictionary.integers import encode_integer_ids
from tightgraph.loaders.dictionary.printing import lines
from tightgraph.loaders.dictionary.strings import encode_name_order, encode_names, tokenising
from tightgraph.loaders.dictionary.strings.tokenising import tokenise

layouts = pytest.mark.parametrize("is_tokenised", [False, True], ids=["plain", "tokenised"])
int64s = st.integers(-(2**63), 2**63 - 1)
texts = st.text(
    st.sampled_from("ab/é😀 ") | st.characters(exclude_categories=["Cs"], exclude_characters="\1")
)


def integer_dictionary(ids):
    spool = MemorySpool(np.int64)
    spool.append(np.array(ids, np.int64))
    first, pieces = encode_integer_ids(spool)
    return open_dictionary(len(ids), first, collect(pieces))


def name_dictionary(names, is_tokenised):
    pieces = list(encode_names([Names.of(names[:5]), Names.of(names[5:])], BuildContext()))
    order = sorted(range(len(names)), key=lambda index: names[index].encode())
    if order != sorted(order):
        pieces += encode_name_order([np.array(order)], len(names))
    plain = open_dictionary(len(names), 0, collect(pieces))
    if not (is_tokenised and names):
        return plain
    return open_dictionary(len(names), 0, collect(tokenise(plain, BuildContext())))


@st.composite
def id_sets(draw):
    runs = draw(st.lists(st.tuples(int64s | st.integers(-9, 999), st.sampled_from([1, 2, 300])), max_size=8))
    return sorted({start + step for start, length in runs for step in range(length) if start + step < 2**63})


@given(id_sets(), st.lists(int64s))
def test_integer_ids(ids, others):
    dictionary, index = integer_dictionary(ids), {node: i for i, node in enumerate(ids)}
    assert dictionary.ids_of(np.arange(len(ids), dtype=np.uint32)).tolist() == ids
    near = [node + step for node in ids for step in (-1, 0, 1)]
    asked = [node for node in (*near, *others, -(2**63), 2**63 - 1) if -(2**63) <= node < 2**63]
    assert dictionary.indexes_of(np.array(asked)).tolist() == [index.get(node, -1) for node in asked]
    for node in (*asked[:9], 2**64, -(2**70)):
        assert dictionary.index_of(node) == index.get(node, -1)


def test_dense_ids_cost_nothing_and_nearly_dense_ones_next_to_nothing():
    assert integer_dictionary(range(10**12, 10**12 + 1000)).arrays.bits == 0
    assert (
        integer_dictionary([node for node in range(100_000) if node % 5000 != 7]).arrays.bits < 0.03 * 100_000
    )


def check_names(names, others, is_tokenised):
    dictionary = name_dictionary(names, is_tokenised)
    indexes = [*range(len(names)), *reversed(range(len(names)))]
    assert dictionary.ids_of(np.array(indexes, np.uint32)).to_numpy().tolist() == [names[i] for i in indexes]
    asked = [*names, *others, *(name[:1] for name in names)]
    firsts = {name: index for index, name in reversed(list(enumerate(names)))}
    expected = [firsts.get(name, -1) for name in asked]
    assert (
        dictionary.indexes_of(Names.of(asked)).tolist() == list(map(dictionary.index_of, asked)) == expected
    )
    for prefix in [*asked[-6:], *others[:40]]:
        matching = sorted((name for name in names if name.startswith(prefix)), key=str.encode)
        count, page = dictionary.with_prefix(prefix, 1, 3)
        assert (count, [names[i] for i in page]) == (len(matching), matching[1:4])
        verdicts = dictionary.have_prefix(np.arange(len(names)), prefix).tolist()
        assert verdicts == [name.startswith(prefix) for name in names]


@layouts
@given(st.lists(texts, max_size=70), st.booleans(), st.lists(texts, max_size=5))
def test_names_in_any_order_and_with_repeats(is_tokenised, names, is_sorted, others):
    check_names(sorted(names, key=str.encode) if is_sorted else names, others, is_tokenised)


@layouts
@pytest.mark.parametrize("seed", range(24))
def test_many_blocks_of_names_that_extend_repeat_and_nearly_equal_each_other(is_tokenised, seed, monkeypatch):
    rng = random.Random(seed)
    monkeypatch.setattr(tokenising, "_PIECE", 512)
    monkeypatch.setattr(tokenising, "_PIECE_BYTES", rng.choice([1, 9000, 1 << 20]))
    monkeypatch.setattr(tokenising, "_SAMPLE_SYMBOLS", rng.choice([40, 3000, 1 << 19]))
    long = ["x" * size for size in (31, 32, 33, 254, 255, 256, 510, 700)]
    parts = rng.sample(["", "a", "b", "\1", "/", "é", "😀", ".html", "index", *long], rng.choice([2, 5, 17]))

    def name():
        tail = rng.randbytes(rng.choice([0, 0, 1, 40 * (seed % 3)])).hex()
        return "".join(rng.choices(parts, k=rng.randrange(6))) + tail

    names = [name() for _ in range(rng.choice([1, 255, 256, 257, 1024, 1500]))]
    near = [one[: rng.randrange(len(one) + 1)] + rng.choice(["", "\1", "y", "x" * 9000]) for one in names]
    check_names(names if seed % 4 == 0 else sorted(names, key=str.encode), near, is_tokenised)


@layouts
def test_long_names_and_the_limit_on_their_bytes(is_tokenised):
    names = [f"{'x' * 5000}{i:03}" for i in range(100)]
    dictionary = name_dictionary(names, is_tokenised)
    assert dictionary.ids_of(np.arange(100), max_bytes=500_300).to_numpy().tolist() == names
    with pytest.raises(TooManyBytes):
        dictionary.ids_of(np.arange(100), max_bytes=500_299)


@layouts
def test_a_search_among_long_names_counts_their_length(is_tokenised):
    names = sorted(random.Random(node).randbytes(40_000).hex() for node in range(9))
    with pytest.raises(OutOfWork):
        work_limited(name_dictionary(names, is_tokenised).indexes_of, Names.of(names), work=100_000)


@given(st.lists(int64s | st.integers(0, 10**9)))
def test_integers_as_text(values):
    values += [-(2**63), 2**63 - 1, *(10**power + step for power in range(19) for step in (-1, 0))]
    assert bytes(lines(np.array(values))).decode().split() == list(map(str, values))


@pytest.mark.parametrize(("text", "cut"), [(b"ab\xffd", 2), ("aéd".encode(), 2)])
def test_a_name_that_is_not_utf8_is_damage(text, cut):
    with pytest.raises(DamagedData, match="not UTF-8"):
        Names(np.array([0, cut, len(text)]), np.frombuffer(bytearray(text), np.uint8)).to_numpy()
