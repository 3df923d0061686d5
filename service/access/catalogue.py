"""A team's simulators, studies and files."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, BinaryIO

from pydantic import Field

from ...core.errors import InputError
from ...core.models import Spec
from ...optimisation.study import Study
from ...optimisation.study.arguments import check_arguments
from ...simulators import Simulator
from ...simulators.builtin import BUILTINS
from ...simulators.execution.signature import Signature
from ..drafts import Draft
from ..errors import TooLargeError
from ..kinds import optimise
from ..records import NAME_PATTERN, Page, RegisteredSimulator, RegisteredStudy, StoredFile
from ..store import catalogue, deletion, files
from .caller import Caller
from .jobs import allowed


class SimulatorSource(Spec):
    """A simulator's code. Registering it runs it on the server."""

    name: str = Field(pattern=f"^{NAME_PATTERN}$", description="Letters, digits, '.', '_' and '-'.")
    language: str = Field(default="python", description="`python` or `r`.")
    source: str = Field(min_length=1)
    function: str = Field(default="simulate", max_length=200)
    files: dict[str, str] = Field(
        default={}, max_length=1000, description="The text of each helper, by relative path."
    )
    binary_files: dict[str, str] = Field(
        default={}, max_length=1000, description="The same for files that are not text, in base64."
    )
    entry: str | None = Field(default=None, description="The name of the file that holds `source`.")


@dataclass(frozen=True)
class Simulators:
    """A viewer may read them. Registering one runs its code, and takes an author."""

    caller: Caller

    def register(self, document: Mapping[str, Any]) -> RegisteredSimulator:
        """Try the code in a worker, and keep it as the next version of its name."""
        caller = self.caller
        caller.require("author", "register a simulator")
        given = caller.read(SimulatorSource, document)
        simulator = Simulator.from_source(**given.model_dump())
        signature = caller.queue.inspect(caller.team, simulator)
        with caller.database.write() as session:
            return catalogue.add_simulator(session, caller.team, given.name, simulator, signature)

    def page(
        self, limit: int | None = None, offset: int = 0, **filters: str | None
    ) -> Page[RegisteredSimulator]:
        """Every version, by name and then newest first. Filters: `name`, `fingerprint`."""
        with self.caller.database.read() as session:
            return catalogue.list_simulators(session, self.caller.team, limit, offset, **filters)

    def get(self, reference: str) -> RegisteredSimulator:
        """The version that `name@version` names, or the latest for a bare name."""
        with self.caller.database.read() as session:
            row = catalogue.get_simulator(session, self.caller.team, reference)
            return catalogue.describe_simulator(row)

    def code(self, reference: str) -> Simulator:
        with self.caller.database.read() as session:
            row = catalogue.get_simulator(session, self.caller.team, reference)
            return catalogue.load_code(session, row.code_digest)


@dataclass(frozen=True)
class Studies:
    """A viewer may read them. Adding one takes an analyst."""

    caller: Caller

    def add(self, document: Mapping[str, Any]) -> RegisteredStudy:
        """Keep a study, with its simulator pinned to the version that it names now."""
        caller = self.caller
        caller.require("analyst", "add a study")
        request = optimise.OptimiseRequest(study=caller.read(Study, document))
        try:
            study = allowed(caller, Draft(optimise.KIND, request)).study
        except InputError as error:
            fields = {"study.simulator": "simulator", "simulations": "search.simulations"}
            raise InputError(error.message, fields.get(error.field or "", error.field)) from None
        assert study is not None and study.simulator is not None
        check_arguments(study, self._signature(study.simulator), study.hypotheses)
        with caller.database.write() as session:
            return catalogue.add_study(session, caller.team, study.model_dump(mode="json"))

    def page(self, limit: int | None = None, offset: int = 0) -> Page[RegisteredStudy]:
        with self.caller.database.read() as session:
            return catalogue.list_studies(session, self.caller.team, limit, offset)

    def get(self, study_id: str) -> RegisteredStudy:
        with self.caller.database.read() as session:
            return catalogue.get_study(session, self.caller.team, study_id)

    def _signature(self, reference: str) -> Signature:
        if not reference.startswith("builtin:"):
            return Signature.model_validate(Simulators(self.caller).get(reference).signature)

        parameters = BUILTINS[reference.removeprefix("builtin:")].parameters
        return Signature(
            required=[each.name for each in parameters if each.required],
            optional={each.name: each.default for each in parameters if not each.required},
            takes_any=False,
        )


@dataclass(frozen=True)
class Files:
    """A viewer may read them. Adding and deleting take an analyst."""

    caller: Caller

    def require_upload(self) -> None:
        """Refuse a role that may not upload, before the content has been waited for."""
        self.caller.require("analyst", "upload a file")

    def add(self, name: str, content: BinaryIO) -> StoredFile:
        self.require_upload()
        limit = self.caller.settings.max_upload_bytes
        if content.seek(0, 2) > limit:
            raise TooLargeError(f"The file is over this server's limit of {limit:,} bytes.")
        return files.add_file(self.caller.database, self.caller.team, name, content)

    def page(self, limit: int | None = None, offset: int = 0) -> Page[StoredFile]:
        with self.caller.database.read() as session:
            return files.list_files(session, self.caller.team, limit, offset)

    def read(self, file_id: str) -> tuple[str, bytes]:
        """A file's name and content."""
        return files.read_file(self.caller.database, self.caller.team, file_id)

    def delete(self, file_id: str) -> None:
        self.caller.require("analyst", "delete a file")
        deletion.delete_file(self.caller.database, self.caller.team, file_id)
