"""Adding the pages, with their style sheets and scripts, to the application."""

from fastapi import APIRouter, Depends, FastAPI, Response

from ...service.errors import NotFoundError
from .frame.refusals import answer_with_pages, mark_as_page
from .frame.rendering import assets
from .frame.visitor import require_same_origin
from .pages import design, downloads, economics, job, jobs, sign_in, simulators, steering, studies

PARTS = (sign_in, jobs, studies, simulators, job, design, steering, economics, downloads)


def add_pages(app: FastAPI) -> None:
    """Call this once the API's error handlers are in place: pages restate what they say."""
    checks = [Depends(mark_as_page), Depends(require_same_origin)]
    for each in (router, *(part.router for part in PARTS)):
        app.include_router(each, include_in_schema=False, dependencies=checks)
    answer_with_pages(app)


router = APIRouter()

_TYPES = {"css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


@router.get("/static/{release}/{name}")
def get_asset(release: str, name: str) -> Response:
    """This needs no sign-in. `release` is a hash of all the files, so they are kept for ever."""
    if name not in assets():
        raise NotFoundError("There is no such file.")
    headers = {"Cache-Control": "max-age=31536000, immutable"}
    return Response(assets()[name], headers=headers, media_type=_TYPES[name.rpartition(".")[2]])
