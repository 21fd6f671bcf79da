"""Finding each node's host in its name.

A URL, with or without a scheme, belongs to its host. Where the nodes are themselves hosts, their domain
plays that part: `www.example.org` goes with `mail.example.org`, even if they are written backwards.
"""

import numpy as np

from tightgraph.codec.common import progress
from tightgraph.codec.jit import kernel, subroutine
from tightgraph.codec.jit.packing import I64, U8
from tightgraph.codec.orderings.subject import Subject

_DOT, _SLASH, _COLON, _AT, _QUERY, _FRAGMENT, _SPACE = b"./:@?# "
_LOWER_CASE = 32
_FNV_PRIME = 0x100000001B3
_BYTES_A_NODE = 56

# The hashes that are taken of a name. All are 0 if it has no host.
_HOST, _LAST_LABEL, _FIRST_LABEL, _DOMAIN, _REVERSED_DOMAIN = range(5)


@subroutine
def _find_host(name: U8) -> tuple[int, int]:
    start, has_scheme = 0, False
    for i in range(len(name) - 2):
        if name[i] == _SLASH:
            break
        if name[i] == _COLON and name[i + 1] == _SLASH and name[i + 2] == _SLASH:
            start, has_scheme = i + 3, True
    stop, has_dot, has_letter = start, False, False
    while stop < len(name) and name[stop] not in (_SLASH, _QUERY, _FRAGMENT):
        if name[stop] == _SPACE:
            return 0, 0
        if name[stop] == _AT:
            start = stop + 1
        has_dot |= name[stop] == _DOT
        has_letter |= name[stop] > _AT
        stop += 1
    return (start, stop) if has_scheme or (has_dot and has_letter) else (0, 0)


@subroutine
def _hash(text: U8) -> int:
    value = 1
    for byte in text:
        value = (value ^ (byte | _LOWER_CASE)) * _FNV_PRIME
    return value


@subroutine
def _labels_length(host: U8, count: int, from_end: bool) -> int:
    """The bytes that so many dot-separated labels take at one end of a host."""
    for i in range(len(host)):
        count -= host[len(host) - 1 - i if from_end else i] == _DOT
        if count == 0:
            return i
    return len(host)


@kernel
def _hash_names(offsets: I64, data: U8, part: int, hashes: I64) -> None:
    from_end = part in (_LAST_LABEL, _DOMAIN)
    for i in range(len(hashes)):
        name = data[offsets[i] : offsets[i + 1]]
        start, stop = _find_host(name)
        host = name[start:stop]
        length = len(host) if part == _HOST else _labels_length(host, 1, from_end)
        if part in (_DOMAIN, _REVERSED_DOMAIN):
            is_registry = length == 2 and _labels_length(host, 2, from_end) <= 6  # such as co.uk or edu.au
            length = _labels_length(host, 3 if is_registry else 2, from_end)
        text = host[len(host) - length :] if from_end else host[:length]
        hashes[i] = _hash(text) if stop > start else 0


def _hashes(subject: Subject, part: int) -> np.ndarray:
    hashes, done = np.zeros(subject.nodes, np.int64), 0
    with progress.task("Finding hosts", subject.nodes) as advance:
        for offsets, data in subject.names():
            _hash_names(offsets, data, part, hashes[done : done + len(offsets) - 1])
            done += len(offsets) - 1
            advance(len(offsets) - 1)
    return hashes


def _distinct(hashes: np.ndarray) -> int:
    return 1 + int(np.count_nonzero(np.diff(np.sort(hashes))))


def hosts_from_names(subject: Subject) -> np.ndarray | None:
    """For each node, the first node of its host; or None if half of the names or more have no host."""
    subject.context.require_memory(_BYTES_A_NODE * subject.nodes, "finding the hosts")
    hosts = _hashes(subject, _HOST)
    named = np.count_nonzero(hosts)
    if 2 * named <= subject.nodes:
        return None
    if _distinct(hosts) > 0.9 * named:
        # The top-level domain is at the end that varies less.
        is_reversed = _distinct(_hashes(subject, _FIRST_LABEL)) < _distinct(_hashes(subject, _LAST_LABEL))
        hosts = _hashes(subject, _REVERSED_DOMAIN if is_reversed else _DOMAIN)
    _, firsts, which = np.unique(hosts, return_index=True, return_inverse=True)
    return firsts.astype(np.uint32)[which]
