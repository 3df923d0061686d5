"""Running a job in economics on this machine's files and models."""

from pathlib import Path
from typing import Any

from ....economics.models.code import is_in_a_file, load_code
from ....economics.models.spec import read_model_file
from ...options.derived import Given
from ...options.economics import economics_request
from .jobs import open_jobs
from .options import JobOptions
from .running import start_job


def run_economics(command: str, given: Given, options: JobOptions) -> None:
    kind, request = economics_request(command, given, Path, _read_model)
    # Only evsi has a simulator as well. Any other job's main code is its model's.
    code = None if kind == "evsi" else request.pop("model_code", None)
    with open_jobs(options) as jobs:
        start_job(jobs, kind, request, options, code, None)


def _read_model(path: str) -> dict[str, Any]:
    """A model's part of a request, with its code unless that is built in or registered."""
    spec, folder = read_model_file(path)
    fields = {
        "model": spec.model_dump(mode="json"),
        "files": {name: folder / name for name in spec.files},
    }
    if not is_in_a_file(spec.function):
        return fields
    return fields | {"model_code": load_code(spec.function, folder, parameters=spec.fixed)}
