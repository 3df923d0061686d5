"""Results as they are shown, kept for a while so that a page and its plots parse them once."""

import gc
import hashlib
import threading
from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any, TypeVar

from ....core.lazy import collector_paused
from ....optimisation.figures.exhibits import exhibits_of_design
from ....optimisation.results import Evaluation, OptimiseResult, numbered
from ....optimisation.study import Design
from ....service.access import Member
from ....service.errors import ConflictError, NotFoundError
from ....service.family import Family
from ....service.kinds import get_kind
from ....service.records import ACTIVE, Job
from ....service.views import blocks_of, style
from ....service.views.blocks import Block, Plot, Table
from ....service.views.design.operating import operating_blocks
from ....service.views.design.simulated import Simulated
from ....service.views.render.image import image

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NamedT = TypeVar("NamedT", Plot, Table)

_MOST_KEPT, _MOST_CHARACTERS = 24, 12_000_000  # results, and the JSON that they came from
_NARROW_INCHES = 4.4


@dataclass(frozen=True)
class Shown:
    """A job's result, or its result so far. `version` changes whenever the result does."""

    job_id: str
    version: str
    characters: int
    result: Any
    blocks: list[Block]
    design: Design | None = None
    _drawn: dict[tuple[str, bool, str], bytes] = field(default_factory=dict)
    _drawing: threading.Lock = field(default_factory=threading.Lock)

    @property
    def tables(self) -> list[Table]:
        return [block for block in self.blocks if isinstance(block, Table)]

    @property
    def plots(self) -> list[Plot]:
        return [block for block in self.blocks if isinstance(block, Plot)]

    def find(self, kind: type[NamedT], name: str) -> NamedT:
        for block in self.blocks:
            if isinstance(block, kind) and block.name == name:
                return block
        raise NotFoundError(f"This job has no {kind.__name__.lower()} called {name[:80]!r}.")

    def of_design(self, values: Mapping[str, Any]) -> "Shown":
        """The operating characteristics of one of a search's designs, if it has fresh trials."""
        if not isinstance(result := self.result, OptimiseResult):
            raise NotFoundError(f"Job {self.job_id} is not a search.")
        design = result.study.read_design(values)
        own = next((each for _, each in numbered(result) if each.design == design), None)
        simulated = Simulated.of_verified(result, own) if own else None
        blocks = operating_blocks(simulated, "On fresh trials") if simulated else []
        blocks += exhibits_of_design(result, own) if own else []
        return replace(self, blocks=blocks, design=design)

    def picture(self, name: str, narrow: bool) -> bytes:
        """A plot as SVG for a page, which gives it its title."""
        plot = self.find(Plot, name)
        if narrow:
            size = (_NARROW_INCHES, plot.size[1])
            plot = replace(plot, size=size, draw=partial(_draw_narrow, plot))
        if (key := (name, narrow, str(self.design))) not in self._drawn:
            with self._drawing:  # a page and its script ask for a plot at the same moment
                if key not in self._drawn:
                    self._drawn[key] = image(plot, "svg", titled=False)
        return self._drawn[key]


def _draw_narrow(plot: Plot, figure: "Figure") -> None:
    from matplotlib.ticker import MaxNLocator

    plot.draw(figure)
    for axes in figure.axes:
        place, ticks = axes.get_subplotspec(), axes.xaxis.get_major_locator()
        if place is not None and isinstance(ticks, MaxNLocator):
            ticks.set_params(nbins=2 if place.get_geometry()[1] > 1 and len(figure.axes) > 2 else 4)
    for legend in list(figure.legends):
        title = legend.get_title().get_text()
        longest = max(len(text.get_text()) for text in legend.get_texts())
        legend.remove()
        style.legend(figure, 2 if longest <= 28 else 1, title or None)


@cache
def warm_up() -> None:
    """Load Matplotlib and its fonts, so that the first plot need not wait for them."""
    image(Plot("", "", "", lambda figure: figure.subplots()), "svg", titled=False)
    # Drawing triggers garbage collection. Freezing the loaded modules keeps that quick.
    gc.collect()
    gc.freeze()


_kept: OrderedDict[tuple[str, str], Shown] = OrderedDict()
_lock = threading.Lock()


def shown_of(member: Member, job: Job, version: str = "") -> Shown | None:
    """The result of a job that `member` has fetched, if it has one yet.

    A plot asks for its page's `version`, so that its marks match that page's table.
    """
    if found := _recall(job.id, version):
        return found
    try:
        text = member.jobs.result_text(job.id, partial=True)
    except ConflictError:
        return None
    # A finished job never changes, so its id stands for what it adds.
    family = Family(member.jobs, job)
    others = family.others if job.kind == "optimise" and job.status not in ACTIVE else []
    version = hashlib.sha256("".join([text, *(x.id for x in others)]).encode()).hexdigest()[:16]
    if found := _recall(job.id, version):
        return found
    result = _parse(job, text)
    if isinstance(result, OptimiseResult) and not result.evaluations:  # a result so far has none
        evaluations = map(Evaluation.model_validate, member.jobs.evaluations(job.id).items)
        result = result.model_copy(update={"evaluations": list(evaluations)})
    if others:
        result = family.current(result)
    shown = Shown(job.id, version, len(text), result, blocks_of(job.kind, result))
    with _lock:
        _kept[job.id, version] = shown
        while len(_kept) > 1 and (
            len(_kept) > _MOST_KEPT or sum(x.characters for x in _kept.values()) > _MOST_CHARACTERS
        ):
            _kept.popitem(last=False)
    return shown


def _parse(job: Job, text: str) -> Any:
    # Garbage collection takes two thirds of the time to parse a long search, and frees nothing.
    with collector_paused():
        return get_kind(job.kind).result.model_validate_json(text)


def _recall(job_id: str, version: str) -> Shown | None:
    with _lock:
        if found := _kept.get((job_id, version)):
            _kept.move_to_end((job_id, version))
        return found
