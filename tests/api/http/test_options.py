"""The command, the server and the R package take the same options, which are the models' fields."""

import json
import re
from pathlib import Path

import pytest
import typer
from pydantic import Field

from trialfront.api.cli.frame.app import build_app
from trialfront.api.cli.frame.options import JobOptions
from trialfront.api.options.derived import FOLLOW_UPS, KINDS, options_in, options_of, request_of
from trialfront.api.options.ways import WAYS
from trialfront.economics.files.layout import Layout
from trialfront.optimisation.study.settings import Search

R_SOURCE = "\n".join(x.read_text() for x in (Path(__file__).parents[3] / "api/r/R").glob("*.R"))
COMMANDS = [*KINDS, *FOLLOW_UPS]


@pytest.fixture(scope="module")
def commands():
    return typer.main.get_command(build_app()).commands


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_has_its_requests_options_and_no_others(commands, command):
    own = (each for each in commands[command].params if each.name not in JobOptions.__match_args__)
    flags = {flag for each in own for flag in each.opts if flag.startswith("--")}
    derived = {option.flag for option in options_of(command)}
    # That reads a file on the command's own machine.
    assert flags - ({"--study"} if command == "amend" else set()) == derived
    assert not {option.name for option in options_of(command)} & set(JobOptions.__match_args__)


@pytest.mark.parametrize("command", COMMANDS)
def test_r_takes_no_option_for_another_argument_that_starts_the_same_way(command):
    found = re.search(rf"tf_{command} <- function\((.*?)\) \{{", R_SOURCE, re.DOTALL)
    arguments = re.findall(r"(?:^|,)\s*([\w.]+)", found[1]) if found else ["..."]
    assert "..." in arguments
    plurals = {"group": "groups"}
    for name in (option.name for option in options_of(command)):
        rivals = [x for x in arguments[: arguments.index("...")] if x.startswith(name)]
        assert name in arguments or rivals in ([], [plurals.get(name)]), name


def test_a_new_field_needs_nothing_but_its_model():
    class Wider(Layout):
        """A layout with two more fields.

        Attributes:
            header_rows: The rows of headings.
        """

        header_rows: int = 1
        transposed: bool = Field(default=False, description="Whether runs are columns.")

    *_, rows, transposed = options_in(Wider, "psa", ("layout",))
    assert (rows.flag, rows.label) == ("--header-rows", "Header rows")
    assert (rows.help, transposed.help) == ("The rows of headings.", "Whether runs are columns.")
    values = {rows: rows.read(["2"]), transposed: transposed.read(["true"])}
    assert request_of(values) == {"layout": {"header_rows": 2, "transposed": True}}
    assert Search.model_fields.keys() <= {x.path[-1] for x in options_of("optimise") if x.path}


def test_no_wording_is_left_for_a_field_that_has_gone():
    paths = {(c, ".".join(option.path)) for c in COMMANDS for option in options_of(c)}
    assert WAYS.keys() <= {path for _, path in paths} | {" ".join(pair) for pair in paths}


def test_a_server_reads_options_as_the_command_does(server, make_study, tmp_path):
    http = server.http()

    def read(command, study=None, **options):
        words = {"command": command, "study": study and json.dumps(study), "options": options}
        return http.post("/v1/commands", json=words)

    study = make_study(simulator="builtin:two-arm-continuous")
    answer = read("sensitivity", study, vary=["n=20:40:10"], seed=["4"], simulations=["1,000"])
    request = json.loads(answer.json()["body"])
    assert (request["vary"], request["design"]) == ({"n": [20, 30, 40]}, {"n": 20})
    assert (request["simulations"], request["study"]["search"]["seed"]) == (1000, 4)
    assert "'seed'" in read("power", study, sead=["1"]).json()["detail"]

    # Whatever an option names is an upload, a job or registered code, and never a path.
    (path := tmp_path / "scenarios.csv").write_text("effect\n0.3\n")
    assert read("power", study | {"scenarios": {"alternative": str(path)}}).status_code == 422
    assert read("power", study, scenarios_from=[str(path)]).status_code == 404
    assert read("psa", model=[str(path)]).json()["field"] == "model"
    body = read("psa", data=[str(path)]).json()["body"]
    assert "reads no paths" in http.post("/v1/jobs", content=body).json()["detail"]


def test_only_a_simulator_in_r_is_rehearsed(server, make_study):
    study = make_study(simulator="builtin:two-arm-continuous")
    answer = server.http().post("/v1/jobs/rehearsal", json={"kind": "check", "study": study})
    assert (answer.status_code, answer.json()["field"]) == (422, "simulator")


def test_a_server_turns_a_plain_question_into_a_search(server):
    options = {"simulator": ["two-arm-binary"], "parameters": ["n=90", "p0=0.2"]}
    options |= {"power": ["80%"], "for": ["effect"]}
    answer = server.http().post("/v1/commands", json={"command": "solve", "options": options})
    request = json.loads(answer.json()["body"])
    assert (request["kind"], list(request["study"]["design"])) == ("optimise", ["p1"])
    assert request["study"]["constraints"]["power"]["at_least"] == 0.8
