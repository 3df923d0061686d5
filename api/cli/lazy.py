"""All that the commands use, imported on first use so that `--help` loads none of it."""
# ruff: noqa: F401
# mypy: implicit-reexport

from typing import TYPE_CHECKING

from ...core.lazy import on_first_use

if TYPE_CHECKING:
    from ...core.documents import read_document
    from ...core.system import stdout_diverted
    from ...economics import draw_sample
    from ...economics.models.examples import EXAMPLES, example_file
    from ...optimisation.questions.asking import study_for
    from ...optimisation.questions.solving import prepare, save_study
    from ...optimisation.questions.sounding import unseen
    from ...optimisation.questions.steering import is_uncapped
    from ...optimisation.simulating.experiment import Experiment
    from ...optimisation.study import Study
    from ...optimisation.study.rules import check_hypotheses
    from ...service.errors import ConflictError
    from ...service.family import current_result
    from ...service.listing import jobs_in_the_folder
    from ...service.records import Job, is_name
    from ...service.reports.bundle import export_bundle, read_bundle
    from ...service.reports.comparison import compare, comparison_blocks
    from ...service.reports.report import build_report
    from ...service.settings import load_settings
    from ...service.store import teams
    from ...service.store.database import FILE_NAME, Database
    from ...service.views.blocks import Notice, Table, Text
    from ...service.views.design.diagnostics import diagnostic_blocks, surface_plots
    from ...service.views.design.library import library_table, trial_blocks
    from ...service.views.optimise import choice_blocks
    from ...service.views.render.csv import table_csv
    from ...service.views.stored import job_facts, jobs_table
    from ...simulators import Batch, FailurePolicy, Runner, Simulator, replay
    from ...simulators.builtin import BUILTINS, find_builtin
    from ..client import Client
    from ..options.solve import read_question
    from ..progress import ProgressBar
    from ..server import serve
    from ..values import assignments, key_path, read_assignments, read_changes, read_option
    from .frame.economics import run_economics
    from .frame.failures import FAILED, JobEnded
    from .frame.jobs import command_line, find_job, open_jobs
    from .frame.output import print_json, refuse_overwriting, remark, show, write_file, write_new
    from .frame.picking import confirmed_choice, picked_design
    from .frame.results import present, present_side_by_side, resolved, save
    from .frame.running import finish_job, follow_job, job_failure, run_to_end, start_job
    from .frame.subject import (
        code_of,
        from_either,
        from_file,
        from_job,
        run_on,
        simulator_of,
    )
else:
    __getattr__ = on_first_use(__name__)
