"""The command read-psa."""

from typer import Typer

from ..frame.options import ECONOMICS, JobOptions, with_options
from .options import SampleOptions, UnitOptions


def register(app: Typer) -> None:
    app.command("read-psa", rich_help_panel=ECONOMICS)(read_psa)


@with_options
def read_psa(*, sample: SampleOptions, units: UnitOptions, options: JobOptions) -> None:
    """Show how the files of a PSA are read, before analysing them.

    \b
    trialfront read-psa --data model.xlsx
    """
    from ..frame.running import run_job

    run_job("read-psa", sample.request(units), options)
