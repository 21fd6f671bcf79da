"""The GET and the POST of each operation, derived from its one request model."""

import re
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Annotated, Any, get_origin

import numpy as np
from pydantic import (
    AfterValidator,
    AliasChoices,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetPydanticSchema,
    ValidationError,
    create_model,
)
from pydantic.fields import FieldInfo
from pydantic_core import core_schema

from tightgraph.app.server.problems import Problem
from tightgraph.app.server.writers.answers import ARROW, JSON
from tightgraph.loaders.dictionary import Names
from tightgraph.query.engine.plans import Operation
from tightgraph.query.engine.requests import (
    BATCH,
    SINGLE,
    Alias,
    Form,
    Groups,
    Kind,
    Only,
    Parameter,
    Remote,
    Request,
    bare_type,
    grouped,
    marker,
)

FORMS: dict[str, Form] = {"GET": SINGLE, "POST": BATCH}
NOT_A_NODE = "a node is an integer or a string"
AFTER = "after"

_POSITION = re.compile(r"[0-9]{1,18}")
_LONGEST_NAME = 100
_WEIGHT = re.compile(rb";q=([01](?:\.[0-9]*)?|\.[0-9]+)(?:;|\Z)")


def _unless_scanned(source: Any, schema_of: Any) -> core_schema.CoreSchema:
    """Spare a long batch, which the scanner of large bodies has checked."""
    return core_schema.no_info_wrap_validator_function(
        lambda given, check: given if isinstance(given, np.ndarray | Names | Groups) else check(given),
        schema_of(source),
    )


_BATCH = Annotated[list[int | str], Field(fail_fast=True), GetPydanticSchema(_unless_scanned)]
_GROUPS = Annotated[
    list[int | str | Annotated[list[int | str], Field(fail_fast=True)]],
    Field(fail_fast=True),
    GetPydanticSchema(_unless_scanned),
    AfterValidator(grouped),
]
_NONE_FOR_NULL = BeforeValidator(lambda given: [] if given is None else given)
_SPLIT_AT_COMMAS = BeforeValidator(lambda values: ",".join(values).split(","))


def _in_a_get(parameter: Parameter, field: FieldInfo, annotation: Any) -> tuple[Any, dict[str, Any]]:
    if parameter.nodes and parameter.nodes.single:
        changes: dict[str, Any] = {"alias": parameter.nodes.single, "examples": ["5"]}
        if field.is_required() or parameter.nodes.are_seeds:
            changes |= {"default": ..., "description": "A node's id, or its index with by=index"}
        return str, changes
    if parameter.nodes:
        return list[str], {}
    is_split = get_origin(kind := bare_type(annotation)) is list and kind != list[str]
    return Annotated[annotation, _SPLIT_AT_COMMAS] if is_split else annotation, {}


def _in_a_post(parameter: Parameter, field: FieldInfo, annotation: Any) -> tuple[Any, dict[str, Any]]:
    if parameter.nodes and parameter.nodes.is_one:
        annotation = int | str
    elif parameter.nodes and parameter.nodes.are_grouped:
        annotation = _GROUPS | None
    elif parameter.nodes and field.default is None:
        annotation = _BATCH | None
    elif parameter.nodes:
        annotation = _BATCH if field.is_required() else Annotated[_BATCH, _NONE_FOR_NULL]
    alias = marker(field, Alias)
    return annotation, {"validation_alias": AliasChoices(parameter.name, alias.name)} if alias else {}


def _complaint(error: Mapping[str, Any], part: str) -> str:
    place = [part, *(str(step)[:_LONGEST_NAME] for step in error["loc"])]
    place = [step for step in place if not (len(place) > 3 and step.startswith("list["))]  # a union's member
    if place[-1] in ("int", "str") and len(place) > 2:
        return f"{'.'.join(place[:-1])}: {NOT_A_NODE}"
    return f"{'.'.join(place)}: {error['msg']}"


def invalid(error: ValidationError, part: str) -> Problem:
    found = error.errors(include_input=False, include_url=False)[:4]
    return Problem(422, "; ".join(dict.fromkeys(_complaint(one, part) for one in found)))


def _validated(model: type[BaseModel], fields: Any, part: str) -> Any:
    try:
        return model.model_validate(fields, from_attributes=not isinstance(fields, dict))
    except ValidationError as error:
        raise invalid(error, part) from None


def take_after(pairs: list[tuple[str, str]], body: Any = None) -> int:
    """Remove `after` from a query about a live graph, and return the position that it asks for."""
    given: list[Any] = [value for name, value in pairs if name == AFTER]
    pairs[:] = [pair for pair in pairs if pair[0] != AFTER]
    given += [body.pop(AFTER) or 0] if isinstance(body, dict) and AFTER in body else []
    if not all(type(one) in (int, str) and _POSITION.fullmatch(str(one)) for one in given):
        raise Problem(422, "after: give the position that a change was answered with")
    return max(map(int, given), default=0)


class HttpForm:
    """One method of one operation. `parameters` has what it takes, under every name that a client may use."""

    def __init__(self, operation: Operation, form: Form) -> None:
        self.operation, self.form = operation, form
        self.parameters: dict[str, Parameter] = {}
        self.hidden, self._overrides, fields, left_out = set(), {}, {}, {}
        for parameter in operation.request.parameters:
            name, field = parameter.name, operation.request.model_fields[parameter.name]
            only, remote, alias = marker(field, Only), marker(field, Remote), marker(field, Alias)
            if only and only.form != form:
                left_out[name] = field.default
                continue
            annotation = remote.annotation if remote and remote.form in (None, form) else field.annotation
            annotation = Annotated[annotation, *field.metadata] if field.metadata else annotation
            annotation, changes = (_in_a_get if form == SINGLE else _in_a_post)(parameter, field, annotation)
            kept = {name: getattr(field, name) for name in ("default", "description", "examples")}
            fields[name] = annotation, Field(**kept | changes)
            self.parameters[changes.get("alias", name)] = parameter
            self.hidden |= {name} if only and only.is_hidden else set()
            if alias and (form == BATCH or alias.overrides):
                self.parameters[alias.name] = parameter
            if alias and form == SINGLE and alias.overrides:
                self._overrides[alias.name] = name
                fields[alias.name] = (
                    annotation | None,
                    Field(None, description=f"Another name for `{name}`, which it overrides"),
                )
        config = ConfigDict(extra="forbid", strict=form == BATCH)
        self.model = create_model(
            operation.name, __config__=config, __doc__=operation.request.__doc__, **fields
        )  # type: ignore[call-overload]
        for name, default in left_out.items():
            setattr(self.model, name, default)
        self.lists = {
            name
            for name, one in self.model.model_fields.items()
            if get_origin(bare_type(one.annotation)) is list and name in self.parameters
        }
        self.batches = {
            name for name, one in self.parameters.items() if one.kind is Kind.NODES and form == BATCH
        }
        self.batches -= {name for name, one in self.parameters.items() if one.nodes and one.nodes.is_one}
        self.grouped = {name for name, one in self.parameters.items() if one.nodes and one.nodes.are_grouped}

    def read_query(self, pairs: Iterable[tuple[str, str]]) -> tuple[Any, tuple[str, ...]]:
        """Return a GET's request, and the names that it ignores or that it was given more than once."""
        given: dict[str, list[str]] = {}
        for name, value in pairs:
            given.setdefault(name, []).append(value)
        fields = {
            name: all if name in self.lists else all[-1]
            for name, all in given.items()
            if name in self.parameters
        }
        request = _validated(self.model, fields, "query")
        for alias, name in self._overrides.items():
            if alias in fields:
                setattr(request, name, getattr(request, alias))
        ignored = (
            name[:_LONGEST_NAME]
            for name, values in given.items()
            if name and (name not in fields or (name not in self.lists and len(set(values)) > 1))
        )
        return request, tuple(ignored)

    def read_body(self, pairs: Iterable[tuple[str, str]], body: Any) -> Any:
        """Return a POST's request. Its query string may have the parameters of every operation."""
        in_query = dict(pairs)
        if stray := in_query.keys() - Request.model_fields.keys():
            raise Problem(422, f"in a POST, {min(stray)[:_LONGEST_NAME]!r} belongs in the JSON body")
        if in_query:
            _validated(Request, in_query, "query")
        if body is None:
            raise Problem(422, "body: Field required")
        request = _validated(self.model, body, "body")
        for name, value in in_query.items():
            setattr(request, name, getattr(request, name) or value)
        return request


http_form = cache(HttpForm)


def wants_arrow(accept: bytes) -> bool:
    """Say whether Arrow has the greater weight. At equal weights it must be named."""
    weights = {}
    for choice in accept.translate(None, b" \t").lower().split(b","):
        weight = _WEIGHT.search(choice)
        weights[choice.partition(b";")[0]] = float(weight[1]) if weight else 1.0
    any_other = weights.get(b"application/*", weights.get(b"*/*", 0.0))
    arrow, json = weights.get(ARROW, any_other), weights.get(JSON, any_other)
    return arrow > json or (arrow == json > 0 and ARROW in weights)
