"""Adding the pages to the application."""

from fastapi import Depends, FastAPI

from .frame.refusals import answer_with_pages, mark_as_page
from .frame.visitor import require_same_origin
from .pages import assets, design, downloads, economics, job, jobs, sign_in, steering, studies

PARTS = (assets, sign_in, jobs, studies, job, design, steering, economics, downloads)


def add_pages(app: FastAPI) -> None:
    """Call this once the API's error handlers are in place: pages restate what they say."""
    checks = [Depends(mark_as_page), Depends(require_same_origin)]
    for part in PARTS:
        app.include_router(part.router, include_in_schema=False, dependencies=checks)
    answer_with_pages(app)
