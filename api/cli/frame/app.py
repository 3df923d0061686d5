"""Finding the commands, running one, and turning how it ended into an exit code."""

import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pkgutil import walk_packages
from typing import Annotated, Any

import typer
from typer.core import TyperGroup
from typer.models import CommandInfo

from ....core.lazy import collector_paused
from .options import PANELS, read_numbers, with_request_options

_HELP = """Design clinical trials by simulation, and say what a trial is worth.

Start with 'trialfront init', then 'trialfront optimise study.toml'."""
_EPILOGUE = """Exit codes: 0 done, 1 the simulator or the job failed, 2 bad input, 3 no design
meets the constraints, 130 interrupted. TRIALFRONT_HOME names the data folder."""


class _Commands(TyperGroup):
    """Lists the commands under their `rich_help_panel`, without the cost of loading Rich."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        panels: dict[str, list[tuple[str, str]]] = {panel: [] for panel in PANELS}
        for name, command in self.commands.items():
            if not command.hidden:
                panel = getattr(command, "rich_help_panel", None) or PANELS[-1]
                summary = command.get_short_help_str(200)
                panels.setdefault(panel, []).append((name.ljust(width), summary))
        for panel, rows in panels.items():
            if rows:
                with formatter.section(panel):
                    formatter.write_dl(rows)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"trialfront {version('trialfront')}")
        raise typer.Exit


def build_app(only: str | None = None) -> typer.Typer:
    """The commands, or `only` one. For another word, none has the options of its request."""
    app = typer.Typer(
        cls=_Commands,
        help=_HELP,
        epilog=_EPILOGUE,
        add_completion=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )

    @app.callback()
    def _root(
        version: Annotated[
            bool, typer.Option("--version", callback=_print_version, help="Show the version.")
        ] = False,
    ) -> None:
        pass

    commands = import_module("...", __name__)
    for found in walk_packages(commands.__path__, f"{commands.__name__}."):
        if ".frame." not in found.name and "._" not in found.name:
            module = import_module(found.name)
            if hasattr(module, "register"):
                module.register(app)
    named = [each for each in app.registered_commands if _name_of(each) == only]
    app.registered_commands = named or app.registered_commands
    for command in app.registered_commands:
        assert command.callback
        read_numbers(command.callback)
        if named or only is None:
            command.callback = with_request_options(command.callback)
    return app


def _name_of(command: CommandInfo) -> str:
    assert command.callback
    return command.name or command.callback.__name__.replace("_", "-")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command in `arguments` (by default the process's own) and return its exit code."""
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    # OpenBLAS's idle threads would spin for a tenth of a second as NumPy and SciPy each load it.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")
    for stream in (sys.stdout, sys.stderr):
        # A study's name may hold letters that this terminal's encoding lacks.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    with collector_paused():
        command = typer.main.get_command(build_app(only=words[0]))
    try:
        with command.make_context("trialfront", list(words)) as context:
            command.invoke(context)
        sys.stdout.flush()
    except typer.Exit as ending:
        return ending.exit_code
    except BrokenPipeError:
        # The reader, such as `head`, has gone. Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (Exception, KeyboardInterrupt) as error:
        from .failures import report_failure

        return report_failure(error, as_json="--json" in words)
    finally:
        if arguments is None:
            gc.freeze()  # the process is about to end, and collecting torch's objects is slow
    return 0
