import random
import tracemalloc
from functools import partial

import numpy as np
import pytest

from tests.support.graphs import decoder_for, encode, to_lists, to_rows, web_like
from tightgraph.codec.bits.elias_fano import encode_elias_fano
from tightgraph.codec.common.arrays import Arrays, collect, prefixed
from tightgraph.codec.common.context import BuildContext
from tightgraph.codec.common.errors import DamagedData
from tightgraph.codec.csr.chunks import in_memory
from tightgraph.codec.csr.lists import Lists
from tightgraph.codec.formats.repair import Settings, tokens
from tightgraph.codec.formats.repair.decoder import open_decoder
from tightgraph.codec.formats.repair.encoder import Encoder
from tightgraph.codec.formats.repair.pairing import END, FIRST_RULE, re_pair
from tightgraph.loaders.disk.files import FileSpool

with_and_without_gaps = pytest.mark.parametrize("gaps", [False, True])


def decoder_of_bits(text, start, gaps):
    """A graph of 20 nodes whose lists all start at one bit, in the codes of the package's example."""
    lengths = np.zeros(tokens.BUCKETS, np.uint8)
    lengths[[2, 45, 89, 136]] = 2
    index = collect(prefixed("index", encode_elias_fano([np.full(20, start)], 20, start)))
    stream = np.packbits([int(bit) for bit in text.replace(" ", "")])
    return open_decoder(Arrays(index, stream=stream, code_lengths=lengths), 20, 99, Settings(gaps=gaps))


def test_the_example_in_the_package_docstring():
    example = "00100 00 01 10 0   00110 01 1 11 0100 00 00"
    assert decoder_of_bits(example, 12, False).neighbours(3).tolist() == [2, 5, 6, 7, 11]
    assert decoder_of_bits(example, 12, True).neighbours(3).tolist() == [2, 7, 8, 9, 13]


def test_a_phrase_that_contains_itself_is_damage():
    decoder = decoder_of_bits("00101 00 01 00 01 01 1 11 0000", 0, False)
    with pytest.raises(DamagedData, match="phrase"):
        decoder.neighbours(3)
    with pytest.raises(DamagedData, match="phrase"):
        decoder.has_arc(3, 19)


def expand(symbol, rules):
    if symbol < FIRST_RULE:
        return [symbol]
    return [terminal for child in rules[symbol - FIRST_RULE] for terminal in expand(child, rules)]


@pytest.mark.parametrize("memory", [20_000, 300_000, 1 << 30])
def test_the_grammar_spells_the_sequence(memory):
    """Small budgets fill the table, cap the rules and cut the sequence into many pieces."""
    rng = random.Random(memory)
    words = [[rng.randrange(9) for _ in range(rng.randrange(30))] for _ in range(40)] + [[1] * 700]
    sequence = [symbol for _ in range(600) for symbol in (*rng.choice(words), END)]
    grammar = re_pair([np.array(sequence)], BuildContext(memory=memory))
    symbols, rules = grammar.sequence.read(0, len(grammar.sequence)).tolist(), grammar.rules.reshape(-1, 2)
    assert [terminal for symbol in symbols for terminal in expand(symbol, rules.tolist())] == sequence
    assert END not in rules
    assert len(symbols) < (1300 if memory > 20_000 else len(sequence))


def test_one_pair_a_pass_takes_the_most_frequent_first_for_as_many_passes_as_it_needs():
    sequence = [
        symbol for word in range(300) for symbol in (2 * word, 2 * word + 1, END) * (20 if word == 77 else 3)
    ]
    assert re_pair([np.array(sequence)], BuildContext()).rules[:2].tolist() == [0, 1]
    rules = re_pair([np.array(sequence)], BuildContext(), pairs_a_round=1).rules
    assert rules[:2].tolist() == [154, 155] and len(rules) // 2 > 290


def test_few_pairs_a_pass_nest_no_deeper_than_a_decoder_follows():
    rows = [list(range(0, 800, 2))] * 3 + [[]] * 800
    assert to_rows(decoder_for(rows, "repair", {"gaps": False, "pairs": 1}).scan(0, 4)) == rows[:4]
    rules = re_pair([np.array([*range(400), END] * 3)], BuildContext(), pairs_a_round=1).rules.reshape(-1, 2)
    assert len(expand(FIRST_RULE + len(rules) - 1, rules.tolist())) == 256  # each rule adds one symbol


def test_pairs_is_stored_only_when_it_is_set():
    assert Settings().model_dump(mode="json") == {"gaps": True}
    assert Settings(pairs=9).model_dump(mode="json") == {"gaps": True, "pairs": 9}


@with_and_without_gaps
def test_a_sequence_larger_than_the_memory_stays_on_disk(gaps, tmp_path):
    memory, part = 2 << 20, to_lists(web_like(1000))
    copies = 4 * memory // (8 * len(part.targets))
    offsets = np.append(0, np.cumsum(np.tile(part.degrees, copies)))
    lists = Lists(offsets, np.tile(part.targets, copies))
    context = BuildContext(memory, spool=partial(FileSpool, folder=tmp_path))
    encoder = Encoder(lists.size, Settings(gaps=gaps))
    source = in_memory(lists)._replace(
        runs=lambda: (lists.part(start, start + 1000) for start in range(0, lists.size, 1000))
    )
    encode(web_like(300), "repair", {"gaps": gaps})  # Compiling takes memory too.
    tracemalloc.start()
    try:
        pieces = list(encoder.encode(source, context))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < memory
    back = open_decoder(collect(pieces), lists.size, len(lists.targets), encoder.parameters).scan(
        0, lists.size
    )
    assert np.array_equal(back.offsets, lists.offsets)
    assert np.array_equal(back.targets, lists.targets)


@with_and_without_gaps
def test_adjacency_across_long_and_nested_phrases(gaps):
    rng = random.Random(0)
    runs = [sorted(rng.sample(range(100 * i, 100 * i + 100), 25)) for i in range(6)]
    rows = [[target for run in runs if rng.random() < 0.7 for target in run] for _ in range(600)]
    decoder = decoder_for(rows, "repair", {"gaps": gaps})
    assert 8 * len(decoder.graph.stream) < decoder.arcs, "the lists should be made of phrases"
    for node in range(0, 600, 7):
        found = decoder.has_arcs(np.full(600, node), np.arange(600))
        assert np.flatnonzero(found).tolist() == rows[node]


def test_gaps_let_shifted_lists_share_a_phrase():
    pattern = sorted(random.Random(0).sample(range(3000), 40))
    rows = [[node + offset for offset in pattern] for node in range(200)] + [[]] * 3000
    with_gaps, without = (len(encode(rows, "repair", {"gaps": gaps})["stream"]) for gaps in (True, False))
    assert 3 * with_gaps < without
    assert to_rows(decoder_for(rows, "repair").scan(0, 200)) == rows[:200]


def test_codes_for_very_uneven_counts_keep_to_their_longest():
    lengths = tokens.code_lengths(np.array([2**i for i in range(50)] + [1] * 100 + [0] * 26))
    assert lengths.max() == tokens.LONGEST_CODE
    assert sum(2.0 ** -int(length) for length in lengths[:150]) == 1
    assert not lengths[150:].any()
