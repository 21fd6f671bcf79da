"""What the names of columns say."""

import re
from typing import NamedTuple


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+|[^\W\d_]+")
_SOURCES = _set("source src from origin orig referrer referer quelle von origen")
_TARGETS = _set("target dst to dest destination tgt trg ziel nach cible destino")
# These say which end is which only when both stand in the header.
_DIRECTED = [
    (_SOURCES | _set("start"), _TARGETS | _set("end")),
    (_set("follower"), _set("followee followed following leader")),
    (_set("citing"), _set("cited")),
    (_set("sender"), _set("receiver recipient")),
    (_set("caller"), _set("callee")),
    (_set("payer"), _set("payee")),
    (_set("subject subj"), _set("object obj")),
    (_set("prev previous"), _set("curr current next")),
]
# These go together, and the order of the columns gives the direction.
_PAIRED = [
    *map(_set, ("head tail", "parent child", "u v", "winner loser", "buyer seller", "row col", "in out"))
]
_TWINS = [
    *map(_set, ("1 2", "0 1", "a b", "i j", "x y", "h t", "s o", "left right", "first second", "home away"))
]
_IDS = _set("id ids uid uuid guid key idx node vertex url uri address ip href page host domain")
# Another node of the same kind.
_RELATIVES = _set(
    "friend follows follow follower followee followed following parent child children manager boss neighbor "
    "neighbour link outlink contact reference ref cited citing cite citation reply mention mentioned related "
    "similar other peer partner coauthor successor dependency depends supervisor reports adj adjacent"
)
_PEOPLE = _set(
    "user customer visitor member person people author actor reviewer student client buyer player employee "
    "listener reader shopper account patient developer voter"
)
_THINGS = _set(
    "item movie film product book song track artist album business paper tag group repo repository post "
    "video game course article category order playlist recipe hotel restaurant venue forum comment sku asin "
    "isbn drug disease gene anime app ad event store company organisation organization place project"
)
_ATTRIBUTES = _set(
    "weight value count score rating stars time timestamp ts date datetime year month day hour since created "
    "updated at type kind label relation rel predicate status namespace port lat lon lng latitude longitude "
    "length distance duration amount price cost size bytes age gender anchor text description flag "
    "probability confidence frequency rank sign quantity qty"
)
_ROW_KEYS = {"", "unnamed0", "index", "indexlevel0", "row", "rowid", "edgeid", "id", "no"}
_NEO4J_END = re.compile(r".*:(START|END)_ID(?:\((.*)\))?", re.IGNORECASE)


def plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def is_row_key(name: str) -> bool:
    return plain(name) in _ROW_KEYS


class Name(NamedTuple):
    text: str
    words: tuple[str, ...]

    @classmethod
    def of(cls, text: str) -> "Name":
        if end := _NEO4J_END.fullmatch(text):
            return cls(text, (end[1].lower(), "id"))
        known = _SOURCES | _TARGETS | _PEOPLE | _THINGS | _RELATIVES | _IDS | _ATTRIBUTES
        words = []
        for word in map(str.casefold, _WORD.findall(text[:80])):
            if word not in known and word.removesuffix("id") in known:
                words += [word.removesuffix("id"), "id"]
            else:
                words.append(
                    word[:-1] if word not in known and word[:-1] in known and word[-1] == "s" else word
                )
        return cls(text, tuple(words))

    def has(self, words: frozenset[str]) -> bool:
        return not words.isdisjoint(self.words)

    @property
    def is_attribute(self) -> bool:
        """The last word says what a column holds: `source_port` is a port, and `port_id` an id."""
        words = [word for word in self.words if word not in _SOURCES | _TARGETS and len(word) > 1]
        is_typed = bool(re.search(r":(int|long|float|double|boolean|date\w*)$", self.text))
        return is_typed or (bool(words) and words[-1] in _ATTRIBUTES)

    @property
    def is_id(self) -> bool:
        is_node = self.has(_IDS) or (self.words[-1:] and self.words[-1] in _PEOPLE | _THINGS | _RELATIVES)
        return bool(is_node) and not self.is_attribute

    @property
    def is_relative(self) -> bool:
        return self.has(_RELATIVES) and not self.is_attribute

    @property
    def side(self) -> int:
        """-1 for a source, 1 for a target, and otherwise 0."""
        return self.has(_TARGETS) - self.has(_SOURCES)


def direction(left: Name, right: Name) -> int:
    """1 if the names say that arcs go from left to right, -1 if the other way, and 0 if they do not say."""
    for sources, targets in _DIRECTED:
        forward, backward = left.has(sources) and right.has(targets), right.has(sources) and left.has(targets)
        if forward != backward:
            return 1 if forward else -1
    return 0


def pairing(left: Name, right: Name) -> int:
    """How plainly the names belong together as two ends: 3 is source and target, and 0 is not at all."""
    if left.is_attribute or right.is_attribute:
        return 0
    differing = set(left.words) ^ set(right.words)
    if direction(left, right):
        return 3 if len(differing) <= 2 else 2
    if differing in _PAIRED:
        return 3
    both_ids = left.is_id and right.is_id
    if both_ids and (differing in _TWINS or differing <= {"1"}):  # Person.id and Person.id.1
        return 2
    is_half_named = any(one.side or one.is_relative for one in (left, right))
    if is_half_named and all(one.side or one.is_id for one in (left, right)):
        return 0 if left.side == right.side != 0 or is_row_key(left.text) or is_row_key(right.text) else 2
    return int(differing in _TWINS)


def are_two_kinds(source: Name, target: Name) -> bool:
    """As users and films are. Users and their friends are not."""
    groups = [end[2] for end in map(_NEO4J_END.fullmatch, (source.text, target.text)) if end]
    if len(groups) == 2:
        return groups[0] != groups[1]
    left, right = (
        {word for word in name.words if len(word) > 2}
        - _IDS
        - _SOURCES
        - _TARGETS
        - {"name", "index", "number"}
        for name in (source, target)
    )
    left, right = left - right, right - left
    if not left or not right or (left | right) & _RELATIVES or (left & _PEOPLE and right & _PEOPLE):
        return False
    if left & (_PEOPLE | _THINGS) and right & (_PEOPLE | _THINGS):
        return True
    # Words such as "mentor" and "blocker" name a part that a node plays, and not a kind of node.
    are_roles = any(re.search("(er|or|ee|ed|ing)$", word) for word in (left | right) - _PEOPLE - _THINGS)
    return source.has(_IDS) and target.has(_IDS) and pairing(source, target) < 3 and not are_roles
