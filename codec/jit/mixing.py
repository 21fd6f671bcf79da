"""SplitMix64, for hashes and seeded choices: numpy's generators do not promise one stream for ever."""

from tightgraph.codec.jit import inline
from tightgraph.codec.jit.intrinsics import logical_shift

STEP = -7046029254386353131  # what the generator's state advances by


@inline
def mix(word: int) -> int:
    """The finaliser: a bijection of 64-bit words in which every bit depends on every other."""
    word = (word ^ logical_shift(word, 30)) * -4658895280553007687
    word = (word ^ logical_shift(word, 27)) * -7723592293110705685
    return word ^ logical_shift(word, 31)
