"""Uploading a simulator, or a new version of one."""

import re
from base64 import b64encode
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import quote

from fastapi import APIRouter, Request, Response

from ....core.documents import decode_text
from ....service.access import Member
from ...http.inputs import too_large
from ..forms.form import Form
from ..frame.rendering import page, redirect, url
from ..frame.visitor import Posted, Visitor

router = APIRouter(prefix="/simulators")

_LANGUAGES = {".py": "python", ".r": "r"}


@router.get("/new")
def show_upload(request: Request, member: Visitor, name: str = "", job: str = "") -> Response:
    member.require("author", "upload a simulator")
    function = member.simulators.code(name).function if name else ""
    form = Form({"name": name, "job": job, "function": function, "keep": "on"})
    return _upload_page(request, member, form)


@router.post("/new")
def send_upload(request: Request, member: Visitor, form: Posted) -> Response:
    """It leads to the simulator's form, or back to the failed job that it is to mend."""
    member.require("author", "upload a simulator")
    if sum(file.size or 0 for _, file in form.uploads) > member.settings.max_body_bytes:
        raise too_large(member.settings.max_body_bytes)
    with form.attempt():
        registered = member.simulators.register(_read_source(member, form))
        if job := form.text("job"):
            return redirect(f"/jobs/{quote(job, safe='')}")
        return redirect(url("/studies/new", simulator=registered.reference))
    return _upload_page(request, member, form)


def _read_source(member: Member, form: Form) -> dict[str, Any]:
    upload = form.files.get("source")
    path = PurePosixPath(upload.filename or "" if upload else "")
    if path.suffix.lower() not in _LANGUAGES:
        form.reject("source", "Choose a file that ends in .py or .R.")
    form.check()
    assert upload is not None
    form.places |= {"source": "source", "entry": "source", "simulator": "source"}
    name = form.read("name") or re.sub(r"[^A-Za-z0-9._-]+", "-", path.stem).strip("._-")
    function, files, binary_files = "simulate", {}, {}
    if member.simulators.page(1, name=name).items:
        latest = member.simulators.code(name)
        function = latest.function
        if form.text("keep"):
            files = {k: text for k, text in latest.files.items() if k != latest.entry}
            binary_files = dict(latest.binary_files)
    for helper in (file for field, file in form.uploads if field == "helpers"):
        own, content = PurePosixPath(helper.filename or "").name, helper.file.read()
        files.pop(own, None)
        binary_files.pop(own, None)
        try:
            files[own] = content.decode()
        except UnicodeDecodeError:
            binary_files[own] = b64encode(content).decode()
    files.pop(path.name, None)
    return {
        "name": name,
        "language": _LANGUAGES[path.suffix.lower()],
        "source": decode_text(upload.file.read(), path.name),
        "function": form.read("function") or function,
        "entry": path.name,
        "files": files,
        "binary_files": binary_files,
    }


def _upload_page(request: Request, member: Member, form: Form) -> Response:
    registered = member.simulators.page().items
    return page(
        request,
        "simulator.html",
        422 if form.refused else 200,
        form=form,
        names=dict.fromkeys(each.name for each in registered),
        latest=next((each for each in registered if each.name == form.text("name")), None),
    )
