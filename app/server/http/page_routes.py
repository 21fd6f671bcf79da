"""The pages at `/` and `/docs`. They hold no data: their scripts ask the API, as any client would."""

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse

from tightgraph.app.server.page import Page, assemble, assemble_reference

_PAGE = assemble()
_HEADERS = {
    "x-content-type-options": "nosniff",
    "referrer-policy": "no-referrer",
    "cache-control": "no-cache",
}

router = APIRouter(include_in_schema=False)


def _response(request: Request, page: Page) -> HTMLResponse:
    headers = _HEADERS | {"content-security-policy": page.policy}
    if request.scope.get("needs_token"):
        return HTMLResponse(page.html, 401, headers | {"www-authenticate": "Bearer"})
    return HTMLResponse(page.html, headers=headers)


@router.get("/")
async def page(request: Request) -> HTMLResponse:
    return _response(request, _PAGE)


@router.get("/docs")
def reference(request: Request) -> HTMLResponse:
    return _response(request, assemble_reference())
