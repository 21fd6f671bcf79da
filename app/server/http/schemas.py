"""What all routes share in the OpenAPI document: the graph's name, and the errors."""

from typing import Annotated, Any

from fastapi import Path
from pydantic import BaseModel, ConfigDict, Field

from tightgraph.app.server.problems import MEDIA_TYPE

GraphName = Annotated[str, Path(description="The graph's file name, less its extension", examples=["demo"])]
_EXAMPLE: Any = {
    "type": "about:blank",
    "title": "Not Found",
    "status": 404,
    "detail": "the graph has no node 7",
}


class ProblemDocument(BaseModel):
    """RFC 9457."""

    model_config = ConfigDict(extra="forbid", json_schema_extra={"examples": [_EXAMPLE]})
    type: str
    title: str
    status: int
    detail: str = Field(description="What went wrong, and what to do")


_MEANINGS = {
    400: "The graph cannot answer this, or the request has no single Host",
    401: "The bearer token is missing or wrong",
    403: "The Host is not an allowed one, or this change may not be made",
    404: "No such graph or node",
    412: "If-Match does not name the graph's ETag, or a POST's If-None-Match does",
    413: "Past a limit",
    422: "Malformed",
    500: "Damaged data",
    503: "Busy or not ready; see Retry-After",
    504: "Stopped at the server's deadline",
    507: "The disk is full",
}
Responses = dict[int | str, dict[str, Any]]


def problems(*statuses: int) -> Responses:
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDocument"}}}
    return {
        status: {"description": _MEANINGS[status], "content": content}
        for status in statuses or sorted(_MEANINGS.keys() - {507})
    }
