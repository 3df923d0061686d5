"""The part of the client that makes jobs."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ...core.errors import InputError
from ...service.kinds import get_kind
from ...service.kinds.frame import given, with_uploads
from ...service.records import Job, RegisteredStudy, is_id
from .catalogue import CatalogueClient
from .jobs import Design, JobLike

if TYPE_CHECKING:
    from ...optimisation.study import StudyLike
    from ...simulators import SimulatorLike


class Client(CatalogueClient):
    """A team's view of the server at `url`. The token defaults to ``TRIALFRONT_TOKEN``.

    While the server is away, each call keeps trying for `patience` seconds: by default 3 until it
    has first answered, and 600 from then on. A refusal raises `InputError`, as the same mistake
    would locally.

    Each method that queues a job takes a `name` for it, a `priority` from -100 to 100, and a `key`.
    The same key and request again give the same job, even from another run of the script.
    """

    def submit(
        self,
        study: "StudyLike | RegisteredStudy",
        kind: str = "optimise",
        *,
        simulator: "SimulatorLike | None" = None,
        name: str | None = None,
        priority: int | None = None,
        key: str | None = None,
        **request: Any,
    ) -> Job:
        """Queue a job on a study: a file, a dictionary, a `Study`, or a registered one or its id.

        A simulator in a local file is sent too, unless the team has registered that very code.
        `request` is whatever else the kind takes, such as `design` for ``power``. Its `seed`, and
        a search's `simulations`, take the place of the study's.
        """
        from ...optimisation.study import load_study

        overriding = ("seed", "simulations") if kind == "optimise" else ("seed",)
        search = given(**{setting: request.pop(setting, None) for setting in overriding})
        study = study.id if isinstance(study, RegisteredStudy) else study
        if not (isinstance(study, str) and is_id(study)):
            study = load_study(study)
        elif search:
            study = load_study(self._connection.get(f"/v1/studies/{study}")["study"])
        request["study"] = load_study(study).amended({"search": search}) if search else study
        return self.create(kind, request, simulator, name=name, priority=priority, key=key)

    def create(
        self,
        kind: str,
        request: Mapping[str, Any],
        simulator: "SimulatorLike | None" = None,
        *,
        parent: JobLike | None = None,
        name: str | None = None,
        priority: int | None = None,
        key: str | None = None,
    ) -> Job:
        """Queue a job of any kind. Each `Path` in `request` is uploaded."""
        document = with_uploads(request, lambda path: self.add_file(path).id)
        job_kind, study = get_kind(kind), document.get("study")
        on_server = isinstance(study, str) or (study is None and parent is not None)
        if not (on_server and "study" in job_kind.request.model_fields):
            document = self._with_code(job_kind, document, simulator)
        elif simulator is not None:
            raise InputError("A study on the server has its simulator already.", "simulator")
        document |= given(kind=kind, name=name, priority=priority)
        document |= {} if parent is None else {"parent": self._id(parent)}
        return Job.model_validate(self._connection.post("/v1/jobs", document, key))

    def extend(
        self,
        job: JobLike,
        simulations: int,
        *,
        name: str | None = None,
        priority: int | None = None,
        key: str | None = None,
    ) -> Job:
        """Queue a search that carries on from another, with `simulations` more trials."""
        labels = given(name=name, priority=priority)
        return self._post(job, "extend", key, simulations=simulations, **labels)

    def amend(
        self,
        job: JobLike,
        changes: Mapping[str, Any],
        simulations: int | None = None,
        simulator: "SimulatorLike | None" = None,
        *,
        name: str | None = None,
        priority: int | None = None,
        key: str | None = None,
    ) -> Job:
        """Queue a search that carries on with `changes` to its study and more trials.

        A mended `simulator` takes the place of one that failed.
        """
        from ...optimisation.study.merging import nested

        changes = nested(changes)
        if code := simulator or changes.get("simulator"):
            changes = {**changes, "simulator": self._reference(code)}
        if "value" in changes:
            from ...service.kinds.sources import changes_with_sources

            changes, model = changes_with_sources(changes, lambda path: self.add_file(path).id)
            if model is not None:
                table = changes["value"]
                table["model"] = {**table["model"], "function": self._reference(model)}
        labels = given(name=name, priority=priority)
        return self._post(job, "amend", key, changes=changes, simulations=simulations, **labels)

    def verify(
        self,
        job: JobLike,
        design: Design,
        simulations: int | None = None,
        *,
        name: str | None = None,
        priority: int | None = None,
        key: str | None = None,
    ) -> Job:
        """Queue a search that carries on from another by verifying `design`."""
        labels = given(name=name, priority=priority)
        return self._post(job, "verify", key, design=design, simulations=simulations, **labels)

    def power(
        self,
        job: JobLike,
        design: Design,
        simulations: int | None = None,
        *,
        hypotheses: Sequence[str] | None = None,
        name: str | None = None,
        priority: int | None = None,
        key: str | None = None,
    ) -> Job:
        """Queue a job that simulates `design` with another job's study and code."""
        request = given(design=design, simulations=simulations, hypotheses=hypotheses)
        return self.create("power", request, parent=job, name=name, priority=priority, key=key)

    def sensitivity(
        self,
        job: JobLike,
        design: Design,
        vary: Mapping[str, Sequence[Any]],
        simulations: int | None = None,
        *,
        hypotheses: Sequence[str] | None = None,
        name: str | None = None,
        priority: int | None = None,
        key: str | None = None,
    ) -> Job:
        """The same over a grid of one or two parameters. It goes into a search's report."""
        request = given(design=design, vary=vary, simulations=simulations, hypotheses=hypotheses)
        return self.create(
            "sensitivity", request, parent=job, name=name, priority=priority, key=key
        )
