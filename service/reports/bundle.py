"""A zip file from which a reviewer re-runs one design, and gets the same figures.

The study and the simulator are read back from the plain files, so what is seen is what is run.
"""

import io
import zipfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import tomli_w

from ...core.documents import parse_document, read_bytes
from ...core.errors import InputError
from ...core.models import Record, optional, validate
from ...economics.sample_information.results import TrialValue
from ...optimisation.checks.decisions import with_decisions_settled
from ...optimisation.figures.pooling import pool_estimates
from ...optimisation.figures.sequential import pool_verification
from ...optimisation.figures.worst_case import scenario_results
from ...optimisation.results import OptimiseResult, Outputs, PowerResult, ScenarioResult
from ...optimisation.simulating.experiment import Experiment
from ...optimisation.study import Design, Scenario, Study, describe_design
from ...optimisation.study.settings import FIRST_REPLICATE
from ...optimisation.study.value import HYPOTHESIS
from ...optimisation.value.rows import PsaLike
from ...optimisation.value.valuing import ValueSource
from ...simulators import Runner, Simulator
from ...simulators.previews.sampling import Sampling
from ..jobs import JobReader
from ..views.design.simulated import Simulated
from .bundle_data import DataFile, Read, with_supplied
from .bundle_parts import MODEL, Packed, StoredCode, columns_read, name_psa, unpack_psa
from .chosen import WriteUp, write_up
from .report import build_report

MANIFEST, STUDY, CODE = "bundle.json", "study.toml", "simulator/"
_README = """{name}

This bundle re-runs the design {design} on the random numbers that gave its
reported figures, and compares the two.

    python{python} -m venv .venv
    .venv/bin/pip install --constraint constraints.txt TRIALFRONT
    .venv/bin/trialfront reproduce .

TRIALFRONT stands for the wheel, folder or git URL that you install Trialfront {release} from.
Install any other package that the simulator uses, too. The last command runs the simulator's
code on your machine, so read it first.

study.toml       the study; 'trialfront optimise study.toml' runs a whole search
simulator/       the simulator's code, unless it is built into Trialfront
bundle.json      the design, its seeds and replicates, and the figures to expect
constraints.txt  the versions of the packages that were used
report.html      the report
"""


_WITH_PSA = """
psa/ is for the PSA or the economic model, from which the EVSI and ENBS are re-run. A model's
code is run too.
"""
_DATA_HELD = "These data are included. Check that they may be shared before you pass this on."
_DATA_LEFT_OUT = (
    "These data are left out. To re-run the design, add '--data FILE_OR_FOLDER' to the last\n"
    "command, which checks their hashes, or ask for a bundle from 'trialfront export --with-data'."
)


class Run(Record):
    """Replicates `first` onwards of the design in one scenario of a hypothesis.

    `horizon`, `first_look` and `predicted` are those of a sequential confirmation, on which its
    figures depend. `sampling` is the rule by which a verification's previews ended trials.
    """

    hypothesis: str
    seed: int
    first: int
    simulations: int
    scenario: Scenario = {}
    horizon: int | None = None
    first_look: int | None = None
    predicted: Outputs = {}
    sampling: Sampling | None = optional()


class Manifest(StoredCode):
    """What bundle.json holds. `model` is the code of the study's economic model, if it has one.

    `expected` has each hypothesis's figures or, if it has several scenarios, each scenario's.
    `data` names the files of data that the trials need, and `with_data` says if they are included.
    """

    format: Literal[1, 2]
    job: str
    design: Design
    runs: list[Run]
    expected: dict[str, Outputs]
    versions: dict[str, str]
    model: StoredCode | None = None
    data: list[DataFile] = []
    with_data: bool = True


def export_bundle(
    source: JobReader, job_id: str, design: Mapping[str, Any] | None = None, with_data: bool = False
) -> bytes:
    """The bundle for a power job, or for a verified design of a search."""
    job = source.job(job_id)
    result, simulator = source.result(job), source.simulator(job.id)
    if not isinstance(result, OptimiseResult | PowerResult) or simulator is None:
        raise InputError(f"A bundle needs a search or a power job; {job.id} is a {job.kind} job.")
    if isinstance(result, PowerResult):
        simulated = Simulated.of_power(result)
        chosen, expected = result.design, _by_name(result.study, simulated.scenarios)
        where = {"seed": result.study.search.seed, "first": FIRST_REPLICATE["power"]}
        runs = [
            Run(hypothesis=name, scenario=each, simulations=result.simulations, **where)
            for name in result.hypotheses
            for each in result.study.scenarios(name)
        ]
    else:
        chosen, expected, runs = _verified(write_up(source, job, result, design))
    provenance = source.provenance(job.id)
    versions = provenance.versions | result.provenance.versions
    study = result.study.model_dump(mode="json", exclude_none=True)
    packed, model = Packed(), None
    code = packed.add_code(simulator.model_copy(update={"parts": result.provenance.parts}), CODE)
    is_valued = any(run.hypothesis == HYPOTHESIS for run in runs)
    if value := result.study.value:
        stored = provenance.request.get("model_code")
        model_code = Simulator.model_validate(stored) if stored else None
        study["value"], psa_files = name_psa(study["value"], model_code, source.file)
        if is_valued and with_data:
            study["value"], psa_files = columns_read(value, study["value"], source.file)
        if is_valued:
            packed.data += psa_files
            model = packed.add_code(model_code, MODEL) if model_code else None
    manifest = Manifest(
        format=2,
        job=job.id,
        design=chosen,
        runs=runs,
        expected=expected,
        versions=versions,
        model=model,
        data=[each.described() for each in packed.data],
        with_data=with_data,
        **dict(code),
    )
    entry = simulator.entry and f"{CODE}{simulator.entry}:{simulator.function}"
    study["simulator"] = entry or simulator.name
    of_r = {n: v for n, v in versions.items() if n == "R" or n.startswith("R:")}
    pins = (
        f"{n}=={v.partition('+')[0]}\n"
        for n, v in versions.items()
        if n != "python" and n not in of_r
    )
    readme = _README.format(
        name=job.name,
        design=describe_design(chosen),
        python=versions.get("python", "3.").rpartition(".")[0],
        release=versions.get("trialfront", ""),
    )
    if of_r:
        used = ", ".join(f"{name.removeprefix('R:')} {number}" for name, number in of_r.items())
        readme += f"\nThe simulator is written in R, so install that too. It ran with {used}.\n"
    if is_valued:
        readme += _WITH_PSA
    if manifest.data:
        readme += f"\n{_DATA_HELD if with_data else _DATA_LEFT_OUT}\n\n"
        readme += "".join(f"{each}\n  SHA-256 {each.sha256}\n" for each in manifest.data)
    files = {
        "README.txt": readme.encode(),
        MANIFEST: manifest.model_dump_json(indent=1).encode(),
        STUDY: tomli_w.dumps(study).encode(),
        "constraints.txt": "".join(pins).encode(),
        "report.html": build_report(source, job.id, chosen).html(),
        **packed.code,
        **{each.path: each.content for each in packed.data if with_data},
    }
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def _verified(written: WriteUp) -> tuple[Design, dict[str, Outputs], list[Run]]:
    result, chosen, finding = written.result, written.chosen, written.finding
    if chosen is None and result.pareto:
        raise InputError("Each verified design is liberal, or fails. Name the one to export.")
    if chosen is None:
        raise InputError("That search found no design, so there is none to re-run.")
    if finding is None or (simulated := Simulated.of_verified(result, chosen)) is None:
        raise InputError(
            f"The design {describe_design(chosen.design)} has not been verified, so it has no "
            "fresh trials to re-run. Verify it first."
        )
    runs = [Run.model_validate(each, from_attributes=True) for each in finding.evaluations]
    value = chosen.verification.value if chosen.verification else None
    return chosen.design, _by_name(result.study, simulated.scenarios) | _of_value(value), runs


def _of_value(value: TrialValue | None) -> dict[str, Outputs]:
    if value is None:
        return {}
    return {HYPOTHESIS: {"evsi": value.evsi} | ({"enbs": value.enbs} if value.enbs else {})}


def _by_name(study: Study, scenarios: Sequence[ScenarioResult]) -> dict[str, Outputs]:
    several = {name for name in study.hypotheses if len(study.scenarios(name)) > 1}
    named = {}
    for each in scenarios:
        values = f": {describe_design(each.values)}" if each.hypothesis in several else ""
        named[each.hypothesis + values] = each.outputs
    return named


@dataclass(frozen=True)
class Bundle:
    manifest: Manifest
    study: Study
    simulator: Simulator
    psa: PsaLike = None

    def rerun(self, runner: Runner, on_progress: Callable[[int], None]) -> dict[str, Outputs]:
        """The figures that the bundle's trials give here."""
        manifest, study = self.manifest, self.study
        experiment = Experiment(study, self.simulator, runner, None, None)
        batches = [
            replace(
                experiment.batch(
                    manifest.design,
                    run.hypothesis,
                    run.first,
                    run.simulations,
                    scenario=run.scenario,
                ),
                seed=run.seed,
                sampling=run.sampling,
            )
            for run in manifest.runs
        ]
        plain = [b for b in batches if self.psa is None or b.hypothesis != HYPOTHESIS]
        is_verification = manifest.runs[0].first >= FIRST_REPLICATE["verification"]
        if experiment.has_previews and not is_verification:
            tallies = experiment.run_with_previews(plain, lambda done, _: on_progress(done))
        else:
            tallies = runner.run(self.simulator, plain, study.failures, on_progress=on_progress)
            tallies = [with_decisions_settled(study, tally) for tally in tallies]
        plans = [
            {"horizon": run.horizon, "first_look": run.first_look, "predicted": run.predicted}
            for run, batch in zip(manifest.runs, batches, strict=True)
            if batch in plain
        ]
        evaluations = [
            experiment.evaluation(batch, tally).model_copy(update=plan)
            for batch, tally, plan in zip(plain, tallies, plans, strict=True)
        ]
        pool = partial(pool_verification, study) if is_verification else pool_estimates
        found = scenario_results(study, manifest.design, evaluations, pool)
        if self.psa is None:
            return _by_name(study, found)
        valued = [batch for batch in batches if batch.hypothesis == HYPOTHESIS]
        value = ValueSource(experiment, self.psa).verified_value(valued)
        return _by_name(study, found) | _of_value(value)


def read_bundle(path: Path, data: Sequence[Path] = ()) -> Bundle:
    """The bundle in a zip file, or in the folder that it was unpacked to. No code is run.

    Any data that it leaves out are looked for in that folder, and in the files and folders `data`.
    """
    if path.is_dir():
        return _read(lambda name: read_bytes(path / name), [path, *data])
    try:
        with zipfile.ZipFile(io.BytesIO(read_bytes(path))) as archive:
            # Zipping the unpacked folder again puts everything one level down.
            found = [name for name in archive.namelist() if name.split("/")[-1] == MANIFEST]
            prefix = min(found, key=len, default=MANIFEST).removesuffix(MANIFEST)
            return _read(lambda name: archive.read(prefix + name), data)
    except (zipfile.BadZipFile, KeyError) as error:
        reason = str(error.args[0]).rstrip(".")
        raise InputError(f"{path} is not a bundle from 'trialfront export': {reason}.") from None


def _read(read: Read, places: Sequence[Path]) -> Bundle:
    manifest = validate(Manifest, parse_document(read(MANIFEST), MANIFEST), MANIFEST)
    study = validate(Study, parse_document(read(STUDY), STUDY), STUDY)
    hypotheses = {run.hypothesis for run in manifest.runs}
    named = {
        next((h for h in hypotheses if f"{x}: ".startswith(f"{h}: ")), x) for x in manifest.expected
    }
    valued = hypotheses & {HYPOTHESIS} if study.value else set()
    if not hypotheses or hypotheses != named or hypotheses - valued - set(study.hypotheses):
        raise InputError(f"{MANIFEST} and {STUDY} do not name the same hypotheses.")
    if not manifest.with_data:
        read = with_supplied(read, manifest.data, places)
    simulator = manifest.rebuilt(read, CODE)
    psa = unpack_psa(study.value, manifest.model, read) if study.value and valued else None
    return Bundle(manifest, study, simulator, psa)
