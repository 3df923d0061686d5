"""Documents made from a finished job: the report, and the bundle that reproduces it."""

from typing import TYPE_CHECKING

from ...core.lazy import on_first_use

# These load SciPy and Jinja, which listing or running a job does not need.
if TYPE_CHECKING:
    from .bundle import export_bundle
    from .chosen import verification_for_write_up
    from .report import build_report
else:
    __getattr__ = on_first_use(__name__)

__all__ = ["build_report", "export_bundle", "verification_for_write_up"]
