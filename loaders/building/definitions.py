"""What --score asks for: `[NAME=]ALGORITHM[:KEY=VALUE]...`."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from tightgraph.codec.common.errors import GraphError
from tightgraph.codec.values.kinds import Kind
from tightgraph.loaders.stored.attached import Record, ScoreDefinition, ScoreRecord


class Algorithm(NamedTuple):
    kind: Kind
    parameters: tuple[str, ...] = ()


ALGORITHMS = {
    "pagerank": Algorithm("float", ("weight", "damping", "seeds", "personalization")),
    "harmonic": Algorithm("float", ("registers", "seed")),
    "component": Algorithm("integer"),
    "strong_component": Algorithm("integer"),
    "indegree": Algorithm("integer"),
}
_NAMED_ALONE = ("pagerank", "indegree")  # Version 2 of the format knows these by their names.
_BEFORE_KEY = re.compile(r":(?=\w+=)")  # A file's name may hold a colon too.


class AskedScore(NamedTuple):
    name: str
    definition: ScoreDefinition
    seeds: Path | None  # a list of nodes, which becomes the score that the definition has as personalization

    @property
    def record(self) -> ScoreRecord:
        is_named_alone = self.name in _NAMED_ALONE and str(self.definition) == self.name
        return ScoreRecord(
            name=self.name,
            kind=ALGORITHMS[self.definition.algorithm].kind,
            is_computed=True,
            definition=None if is_named_alone else self.definition,
        )


def seeds_name(score: str) -> str:
    """Return the name of the score that marks another's seeds."""
    return f"{score}_seeds"


def definition_of(algorithm: str, given: Mapping[str, Any]) -> ScoreDefinition:
    """Check an algorithm and its parameters. Any `seeds` are left to the caller."""
    if algorithm not in ALGORITHMS:
        raise GraphError(f"there is no computed score {algorithm!r}; choose from {', '.join(ALGORITHMS)}")
    known = ALGORITHMS[algorithm].parameters
    for key in given.keys() - known:
        raise GraphError(
            f"the score {algorithm} has no parameter {key!r}; it has {', '.join(known) or 'none'}"
        )
    if given.keys() >= {"seeds", "personalization"}:
        raise GraphError(f"{algorithm}: give seeds or personalization, and not both")
    try:
        definition = ScoreDefinition.model_validate({"algorithm": algorithm, **given})
    except ValidationError as error:
        key, fault = str(error.errors()[0]["loc"][0]), error.errors()[0]["msg"]
        raise GraphError(f"{algorithm}: {key}={given[key]} is not allowed. {fault}") from None
    if definition.registers and definition.registers.bit_count() > 1:
        raise GraphError(f"{algorithm}: registers={definition.registers} is not allowed. Give a power of two")
    return definition


def stored_definition(record: ScoreRecord) -> ScoreDefinition:
    """Return how a computed score was computed. It comes from a file, so it is checked again."""
    stored = record.definition or ScoreDefinition(algorithm=record.name)
    return definition_of(stored.algorithm, stored.model_dump(exclude={"algorithm"}, exclude_defaults=True))


def asked_score(text: str) -> AskedScore:
    head, *settings = _BEFORE_KEY.split(text)
    name, is_named, algorithm = head.rpartition("=")
    name, given = name if is_named else algorithm, dict(one.split("=", 1) for one in settings)
    if ":" in head or len(given) < len(settings) or not all(given.values()):
        raise GraphError(
            f"--score cannot be {text}; write [NAME=]ALGORITHM[:KEY=VALUE] with each key once, "
            "as in trust=pagerank:damping=0.9:seeds=good.txt"
        )
    definition = definition_of(algorithm, given)
    if "seeds" not in given:
        return AskedScore(name, definition, None)
    seeded = definition.model_copy(update={"personalization": seeds_name(name)})
    return AskedScore(name, seeded, Path(given["seeds"]))


def check_inputs(
    definition: ScoreDefinition, values: Mapping[str, Record], scores: Mapping[str, Record]
) -> None:
    """Refuse a definition whose weight is not among these values, or personalization among these scores."""
    for key, name, records, called in (
        ("weight", definition.weight, values, "a value that is on the arcs"),
        ("personalization", definition.personalization, scores, "a score that is not computed"),
    ):
        numbers = [one for one, record in records.items() if record.kind in ("integer", "float")]
        if name is not None and name not in numbers:
            raise GraphError(
                f"{key}={name} must name {called} and holds numbers; "
                f"the graph has {', '.join(numbers) or 'none'}"
            )
