"""The style sheets, scripts and icon. They hold nothing of any team, and need no sign-in."""

from fastapi import APIRouter, Response

from ....service.errors import NotFoundError
from ..frame.rendering import assets

router = APIRouter()

_TYPES = {"css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


@router.get("/static/{release}/{name}")
def get_asset(release: str, name: str) -> Response:
    """`release` is a hash of all the files, so a browser may keep them for ever."""
    if name not in assets():
        raise NotFoundError("There is no such file.")
    headers = {"Cache-Control": "max-age=31536000, immutable"}
    return Response(assets()[name], headers=headers, media_type=_TYPES[name.rpartition(".")[2]])
