"""The explorer: a page at `/` whose scripts call the same API as anyone else."""

from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter, Request, Response
from starlette.staticfiles import StaticFiles

_PLOTLY = "plotly.min.js"
_HEADERS = {
    "Cache-Control": "no-cache",
    # Nothing may come from elsewhere. Plotly styles inline, and draws heat maps as data images.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; base-uri 'none'; frame-ancestors 'none'",
}


def _plotly_folder() -> Path:
    """Found without importing the package, of which only this one script is wanted."""
    spec = find_spec("plotly")
    return Path(spec.origin if spec and spec.origin else __file__).with_name("package_data")


_own = StaticFiles(directory=Path(__file__).with_name("static"))
_plotly = StaticFiles(directory=_plotly_folder(), check_dir=False)

router = APIRouter(include_in_schema=False)


@router.get("/")
async def page(request: Request) -> Response:
    return await asset(request, "index.html")


@router.get("/explorer/{name:path}")
async def asset(request: Request, name: str) -> Response:
    response = await (_plotly if name == _PLOTLY else _own).get_response(name, request.scope)
    response.headers.update(_HEADERS)
    return response
