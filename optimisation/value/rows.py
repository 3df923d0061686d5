"""The rows of a PSA that the search uses, and the others that verify its designs."""

import hashlib
from functools import cached_property
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...economics.decision.sample import PsaSample
from ...economics.models.model import EconomicModel, ModelSource, load_model
from ...economics.models.sampling import draw_sample
from ...economics.models.work import subseed
from ...economics.sample_information.settings import FEWEST_ROWS, MOST_ROWS
from ...simulators import Runner
from ..study import Study
from ..study.value import DEFAULT_ROWS, NO_PSA, ValueSettings

PsaLike = PsaSample | ModelSource | None


class Rows:
    """`searched` is shared by every design. `available` more can be `reserved` for verification."""

    def __init__(self, study: Study, psa: PsaLike, runner: Runner) -> None:
        assert study.value is not None
        self._settings, self._runner = study.value, runner
        self._source = source = _source(study.value, study.folder or Path(), psa)
        self.wtp, rows = study.value.wtp, study.value.runs
        verification = study.verification
        asked = [each.simulations or 10_000 for each in verification.requests]
        wanted = max([verification.simulations if verification.shortlist else 0, *asked])
        if isinstance(source, EconomicModel):
            self.wtp = source.spec.threshold(self.wtp)
            self.searched = self._draw(source, rows or DEFAULT_ROWS, study.value.seed)
            self.available = min(max(wanted, verification.simulations, FEWEST_ROWS), MOST_ROWS)
            self.fingerprint = _fingerprint(self.searched, self.wtp)
            return
        rows = rows or max(min(DEFAULT_ROWS, source.runs // 2), FEWEST_ROWS)
        spare = FEWEST_ROWS if wanted else 0
        if source.runs < rows + spare:
            reserved = f", and verification at least {spare} others" if spare else ""
            other_way = ", or lower this" if rows > FEWEST_ROWS else ""
            raise InputError(
                f"the PSA has {source.runs:,} rows, which are too few: the search needs {rows:,}"
                f"{reserved}. Run the PSA for longer{other_way}.",
                "value.runs",
            )
        # A file may be sorted, or hold one chain after another.
        self._order = np.random.default_rng(study.value.seed).permutation(source.runs)
        self.searched, self.available = source.take(self._order[:rows]), source.runs - rows
        self.fingerprint = _fingerprint(source, self.wtp)

    @property
    def whole(self) -> PsaSample:
        """Every row that is known before the search, in its own order."""
        return self._source if isinstance(self._source, PsaSample) else self.searched

    @property
    def is_drawn(self) -> bool:
        return isinstance(self._source, EconomicModel)

    @cached_property
    def reserved(self) -> PsaSample:
        if isinstance(self._source, PsaSample):
            return self._source.take(self._order[self.searched.runs :])
        seed = subseed(self._settings.seed, "verification") % 2**62
        return self._draw(self._source, self.available, seed)

    def _draw(self, model: EconomicModel, runs: int, seed: int) -> PsaSample:
        patients = self._settings.patients
        return draw_sample(model, runs, patients=patients, seed=seed, runner=self._runner)


def _source(settings: ValueSettings, folder: Path, psa: PsaLike) -> PsaSample | EconomicModel:
    if psa is not None:
        return psa if isinstance(psa, PsaSample) else load_model(psa)
    if isinstance(settings.model, str):
        return load_model(folder / settings.model)
    if settings.model is not None:
        return load_model(settings.located(folder)["model"])
    if not settings.sample_files:
        raise InputError(NO_PSA, "value")
    from ...economics.files.reader import read_psa

    files = {role: folder / name for role, name in settings.sample_files.items()}
    return read_psa(**files, layout=settings.layout)  # type: ignore[arg-type]


def _fingerprint(sample: PsaSample, wtp: float | None) -> str:
    digest = hashlib.sha256(repr([wtp, *sample.parameters]).encode())
    for table in (sample.costs, sample.effects, sample.net_benefits, *sample.parameters.values()):
        digest.update(b"none" if table is None else table.tobytes())
    return digest.hexdigest()
