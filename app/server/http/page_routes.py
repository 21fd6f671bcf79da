"""The page at `/`. It holds no data: its script asks the API, as any client would."""

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse

from tightgraph.app.server.page import assemble

_PAGE = assemble()
_HEADERS = {
    "content-security-policy": _PAGE.policy,
    "x-content-type-options": "nosniff",
    "referrer-policy": "no-referrer",
    "cache-control": "no-cache",
}

router = APIRouter(include_in_schema=False)


@router.get("/")
async def page(request: Request) -> HTMLResponse:
    if request.scope.get("needs_token"):
        return HTMLResponse(_PAGE.html, 401, _HEADERS | {"www-authenticate": "Bearer"})
    return HTMLResponse(_PAGE.html, headers=_HEADERS)
