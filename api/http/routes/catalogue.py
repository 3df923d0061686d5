"""Simulators, studies and files."""

from tempfile import SpooledTemporaryFile
from typing import Annotated, BinaryIO, cast
from urllib.parse import quote

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile

from ....core.errors import InputError
from ....service.errors import StorageError
from ....service.records import Page, RegisteredSimulator, RegisteredStudy, StoredFile
from ....simulators import Simulator
from ....simulators.source.data import without_data
from ..description import body
from ..inputs import Caller, Document, Limit, Offset

router = APIRouter(prefix="/v1")

WithData = Annotated[
    bool, Query(description="Whether to add the data, which are otherwise only named by hash.")
]

_BYTES = {"type": "string", "format": "binary"}
_FORM = {"type": "object", "properties": {"file": _BYTES}, "required": ["file"]}
_OCTETS = {"application/octet-stream": {"schema": _BYTES}}
_UPLOAD = {"required": True, "content": {"multipart/form-data": {"schema": _FORM}, **_OCTETS}}


@router.post(
    "/simulators", status_code=201, tags=["Simulators"], openapi_extra=body("SimulatorSource")
)
def register_simulator(member: Caller, document: Document) -> RegisteredSimulator:
    """Load the code in a worker, and keep it as the next version of its name. Takes an author.

    The same code again gives the same version.
    """
    return member.simulators.register(document)


@router.get("/simulators", tags=["Simulators"])
def list_simulators(
    member: Caller,
    name: str | None = None,
    fingerprint: str | None = None,
    limit: Limit = 100,
    offset: Offset = 0,
) -> Page[RegisteredSimulator]:
    """Every version, by name and then newest first."""
    return member.simulators.page(limit, offset, name=name, fingerprint=fingerprint)


@router.get("/simulators/{reference}", tags=["Simulators"])
def get_simulator(member: Caller, reference: str) -> RegisteredSimulator:
    """The version that `name@version` names, or the latest for a bare name."""
    return member.simulators.get(reference)


@router.get("/simulators/{reference}/source", tags=["Simulators"])
def get_simulator_source(member: Caller, reference: str, with_data: WithData = False) -> Simulator:
    """That version's code and helper files."""
    code = member.simulators.code(reference)
    return code if with_data else without_data(code)


@router.post("/studies", status_code=201, tags=["Studies"], openapi_extra=body("Study"))
def add_study(member: Caller, document: Document, response: Response) -> RegisteredStudy:
    """Keep a study whose `simulator` is built in or registered, and pin it to `name@version`.

    The same study again, on the same version, gives the same id.
    """
    study = member.studies.add(document)
    response.headers["Location"] = f"/v1/studies/{study.id}"
    return study


@router.get("/studies", tags=["Studies"])
def list_studies(member: Caller, limit: Limit = 100, offset: Offset = 0) -> Page[RegisteredStudy]:
    """Newest first."""
    return member.studies.page(limit, offset)


@router.get("/studies/{id}", tags=["Studies"])
def get_study(member: Caller, id: str) -> RegisteredStudy:
    """The study, with its defaults filled in."""
    return member.studies.get(id)


@router.post("/files", status_code=201, tags=["Files"], openapi_extra={"requestBody": _UPLOAD})
async def upload_file(
    member: Caller,
    request: Request,
    name: Annotated[str | None, Query(description="The file's name, such as costs.csv.")] = None,
) -> StoredFile:
    """Keep a file for jobs to name by its id. Send it as the form field `file`, or as the body."""
    member.files.require_upload()
    try:
        if request.headers.get("content-type", "").lower().startswith("multipart/"):
            async with request.form(max_files=1, max_fields=10) as form:
                if not isinstance(file := form.get("file"), UploadFile):
                    raise InputError("the form needs a file in this field.", "file")
                return await run_in_threadpool(
                    member.files.add, name or file.filename or "", file.file
                )
        with SpooledTemporaryFile(2**20) as content:
            async for piece in request.stream():
                content.write(piece)
            return await run_in_threadpool(member.files.add, name or "", cast(BinaryIO, content))
    except OSError as error:
        raise StorageError(f"The server cannot hold the upload: {error.strerror}.") from None


@router.get("/files", tags=["Files"])
def list_files(member: Caller, limit: Limit = 100, offset: Offset = 0) -> Page[StoredFile]:
    """Newest first."""
    return member.files.page(limit, offset)


@router.get(
    "/files/{id}", tags=["Files"], response_class=Response, responses={200: {"content": _OCTETS}}
)
def download_file(member: Caller, id: str) -> Response:
    """The file as it was uploaded."""
    name, content = member.files.read(id)
    return download(content, name, "application/octet-stream")


@router.delete("/files/{id}", status_code=204, tags=["Files"])
def delete_file(member: Caller, id: str) -> None:
    """Delete a file that no job uses."""
    member.files.delete(id)


def download(content: bytes, name: str, media_type: str) -> Response:
    """An answer that a browser saves as `name`."""
    disposition = f"attachment; filename*=UTF-8''{quote(name, safe='')}"
    return Response(content, media_type=media_type, headers={"Content-Disposition": disposition})
