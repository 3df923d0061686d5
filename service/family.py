"""A search with the jobs that were made from it, or from the same earlier search.

A job's result is its own record, and never changes. What is shown of a design comes from here, so
that it has one state whichever of these jobs it is reached from.
"""

from functools import cached_property
from typing import Any, NamedTuple

from ..optimisation.checks import why_withheld
from ..optimisation.results import AssessedDesign, Evaluation, OptimiseResult, SensitivityResult
from ..optimisation.running.history import same_code
from ..optimisation.study import Design, Study
from ..optimisation.study.preference import Preference
from .jobs import JobReader, lineage
from .records import ACTIVE, Job

# The tables of a study that change neither a design's figures nor its verdict.
_BESIDE_THE_POINT = {
    "name",
    "description",
    "simulator",
    "search",
    "choice",
    "verification",
    "protocol",
}
_NOT_THE_QUESTION = _BESIDE_THE_POINT - {"design"}

_Key = tuple[tuple[str, Any], ...]


class Finding(NamedTuple):
    """A design as the fresh trials of one job show it."""

    job: Job
    assessed: AssessedDesign
    evaluations: list[Evaluation]

    @property
    def trials(self) -> int:
        return sum(each.simulations for each in self.evaluations)


class Family:
    """The searches that are linked to `job`, and what they have found between them."""

    def __init__(self, source: JobReader, job: Job) -> None:
        self._source, self._job = source, job

    @cached_property
    def searches(self) -> list[Job]:
        """Oldest first, with the job itself among them."""
        first = self._job
        for earlier in lineage(self._source, self._job):
            if earlier.kind != "optimise":
                break
            first = earlier
        found, pending = [], [first]
        while pending:
            search = pending.pop()
            found.append(search)
            pending += self._source.jobs(kind="optimise", parent=search.id)
        return sorted(found, key=lambda each: each.created_at)

    @cached_property
    def others(self) -> list[Job]:
        """The other searches that have finished."""
        return [x for x in self.searches if x.status == "finished" and x.id != self._job.id]

    def current(self, own: OptimiseResult, also: Design | None = None) -> OptimiseResult:
        """The job's stored result `own`, with each design as the family's best evidence has it.

        The front keeps its numbers, so a design that has since failed stays in its place. Those
        that were verified on request elsewhere, and `also`, are added off the front.
        """
        if why_withheld(own):
            return _without_verdicts(own)
        alike = self._alike(own)
        if len(alike) == 1:
            return own
        ours = own.study.verification.requests
        theirs = [x for _, each in alike for x in each.study.verification.requests if x not in ours]
        listed = [each.design for each in (*own.pareto, *own.off_front)]
        added: list[Design] = []
        for design in (*(own.study.read_design(x.design) for x in theirs), also):
            if design and design not in listed and design not in added:
                added.append(design)
        best = _best_findings(alike)
        pareto = [_updated(each, best) for each in own.pareto]
        off_front = [_updated(each, best) for each in own.off_front]
        off_front += [_off_front(best[key]) for key in map(_key, added) if key in best]
        # The job's own requests come last, since the last is the design that it is about.
        verification = own.study.verification.model_copy(update={"requests": [*theirs, *ours]})
        changes: dict[str, Any] = {
            "study": own.study.model_copy(update={"verification": verification}),
            "pareto": pareto,
            "off_front": off_front,
        }
        if not _confirmed(own.pareto) <= _confirmed(pareto):
            changes |= {"precision_reached": None, "simulations_to_halve": None}
        return own.model_copy(update=changes)

    def finding(self, own: OptimiseResult, design: Design) -> Finding | None:
        """The fresh trials that give `design` its state, if it has had any."""
        return _best_findings(self._alike(own)).get(_key(design))

    def sensitivity_jobs(self, study: Study) -> list[Job]:
        """Those run on a search with the assumptions of `study`, or with them; newest first."""
        found = []
        for search in self.searches:
            for child in self._source.jobs(kind="sensitivity", parent=search.id):
                if any(_same_assumptions(study, self.study(each)) for each in (child, search)):
                    found.append(child)
        return sorted(found, key=lambda each: each.created_at, reverse=True)

    def sensitivities(self, own: OptimiseResult) -> list[SensitivityResult]:
        """The results of those that have finished, and ran the same code as `own`."""
        jobs = (each for each in self.sensitivity_jobs(own.study) if each.status == "finished")
        found = (self._source.result(each) for each in jobs)
        return [each for each in found if same_code(own.provenance, each.provenance)]

    def study(self, job: Job) -> Study:
        """The study that a job was given."""
        return Study.model_validate(self._source.provenance(job.id).request["study"])

    @cached_property
    def _results(self) -> dict[str, OptimiseResult]:
        return {each.id: self._source.result(each) for each in self.others}

    def _alike(self, own: OptimiseResult) -> list[tuple[Job, OptimiseResult]]:
        """The searches in which a design's verdict means what it does in `own`; oldest first."""
        results = self._results | {self._job.id: own}
        question = _question(own.study)
        return [
            (job, result)
            for job in self.searches
            if (result := results.get(job.id))
            and _question(result.study) == question
            and result.provenance.psa == own.provenance.psa
            and same_code(result.provenance, own.provenance)
        ]


def current_result(source: JobReader, job: Job, partial: bool = False) -> Any:
    """A job's result as it is shown. Only that of a search can differ from the stored one."""
    result = source.result(job, partial)
    if isinstance(result, OptimiseResult) and job.status not in ACTIVE:
        return Family(source, job).current(result)
    return result


def front_for(source: JobReader, job: Job, choice: Preference) -> Job:
    """The search to choose from: the one that went on for `choice`, or else a whole front's."""
    family = Family(source, job)
    own = family.study(job)
    question = own.model_dump(exclude=_NOT_THE_QUESTION)
    for other in reversed([] if own.choice == choice else family.others):
        study = family.study(other)
        is_as_fine = (study.search.precision or 1) <= (own.search.precision or 1)
        is_same = study.model_dump(exclude=_NOT_THE_QUESTION) == question and is_as_fine
        has_same_code = (
            source.provenance(other.id).fingerprint == source.provenance(job.id).fingerprint
        )
        if study.choice == choice and is_same and has_same_code:
            return other
    searches = (each for each in lineage(source, job) if each.kind == "optimise")
    return next((x for x in searches if family.study(x).choice in (None, choice)), job)


def is_of_design(
    design: Design, simulated: Design, varied: list[str], search: OptimiseResult | None
) -> bool:
    """Whether a sensitivity that was `simulated` at some design is one of `design`.

    A curve over a design parameter may have been asked for with no design of the search in mind.
    It is then of every design that it passes through.
    """
    if simulated == design:
        return True
    listed = (each.design for each in (*search.pareto, *search.off_front)) if search else ()
    fixed = {name: value for name, value in simulated.items() if name not in varied}
    return fixed.items() <= design.items() and simulated not in listed


def _question(study: Study) -> dict[str, Any]:
    """What a verdict answers. A held limit is left out: a stored search may be from before them."""
    limits = {name: x.model_dump() for name, x in study.constraints.items() if not x.held}
    tables = study.model_dump(exclude=_BESIDE_THE_POINT)
    return tables | {"design": set(study.design), "constraints": limits}


def _without_verdicts(result: OptimiseResult) -> OptimiseResult:
    def withheld(assessed: AssessedDesign) -> AssessedDesign:
        if assessed.verification is None:
            return assessed
        fresh = assessed.verification.model_copy(update={"verdict": "withheld"})
        return assessed.model_copy(update={"verification": fresh})

    tables = {"pareto": result.pareto, "off_front": result.off_front}
    return result.model_copy(update={name: list(map(withheld, x)) for name, x in tables.items()})


def _key(design: Design) -> _Key:
    return tuple(sorted(design.items()))


def _best_findings(alike: list[tuple[Job, OptimiseResult]]) -> dict[_Key, Finding]:
    """For each verified design, the finding that counts."""
    found: dict[_Key, list[Finding]] = {}
    for job, result in alike:
        fresh = [each for each in result.evaluations if each.phase == "verification"]
        for assessed in (*result.pareto, *result.off_front):
            if assessed.verification:
                own = [each for each in fresh if each.design == assessed.design]
                found.setdefault(_key(assessed.design), []).append(Finding(job, assessed, own))
    return {key: _best(findings) for key, findings in found.items()}


def _best(findings: list[Finding]) -> Finding:
    """The one with most trials. But a failure stands, unless more of the same trials undo it."""
    # A job that carries on from another continues its trials, so that both begin alike.
    longest: dict[object, Finding] = {}
    for each in findings:
        start = next(((x.seed, x.first) for x in each.evaluations), None)
        if start not in longest or each.trials > longest[start].trials:
            longest[start] = each
    newest_first = reversed(longest.values())
    return max(newest_first, key=lambda x: (_verdict(x.assessed) == "failed", x.trials))


def _verdict(assessed: AssessedDesign) -> str | None:
    return assessed.verification.verdict if assessed.verification else None


def _confirmed(designs: list[AssessedDesign]) -> set[_Key]:
    return {_key(each.design) for each in designs if _verdict(each) == "confirmed"}


def _updated(assessed: AssessedDesign, best: dict[_Key, Finding]) -> AssessedDesign:
    finding = best.get(_key(assessed.design))
    if finding is None or finding.assessed.verification == assessed.verification:
        return assessed
    theirs = finding.assessed
    changes = {
        "objectives": assessed.objectives | theirs.objectives,
        "constraints": assessed.constraints | theirs.constraints,
        "verification": theirs.verification,
        "tables": theirs.tables,
    }
    return assessed.model_copy(update=changes)


def _off_front(finding: Finding) -> AssessedDesign:
    return finding.assessed.model_copy(
        update={"off_front_reason": f"Job {finding.job.id} verified it."}
    )


def _same_assumptions(first: Study, second: Study) -> bool:
    def assumed(study: Study) -> dict[str, Any]:
        return study.model_dump(include={"parameters", "hypotheses", "named_scenarios"})

    return assumed(first) == assumed(second)
