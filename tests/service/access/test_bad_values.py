"""A fuzzer seldom gets past the first check of a long document, so spoil good ones instead."""

import copy
from contextlib import suppress

import pytest

from trialfront.core import InputError
from trialfront.service.access import Service
from trialfront.service.errors import ConflictError
from trialfront.service.kinds import get_kind
from trialfront.service.settings import load_settings

STRANGE = [None, True, -1, 0, 0.5, 1e308, 10**30, "", "é\0<b>", [], [[None]], {}, {"a": {"b": []}}]
STUDY = {
    "name": "Cluster",
    "simulator": "builtin:cluster-continuous",
    "design": {
        "n": {"type": "integer", "low": 100, "high": 500, "step": 2},
        "k": {"type": "choice", "values": [10, 20]},
    },
    "parameters": {"price": 5},
    "hypotheses": {"alternative": {"effect": {"distribution": "normal", "mean": 0.3, "sd": 0.1}}},
    "objectives": {"cost": {"formula": "price * n"}},
    "constraints": {"power": {"output": "reject", "hypothesis": "alternative", "at_least": 0.9}},
    "search": {"simulations": 5000, "seed": 1},
    "verification": {"requests": [{"design": {"n": 100, "k": 10}, "simulations": 10}]},
    "failures": {"allowed": 0.01, "count_as": {"reject": False}},
}
DESIGN = {"n": 200, "k": 20}


def spoiled(document):
    """Every copy of `document` that has one part replaced by a strange value."""
    for key in document if isinstance(document, dict) else range(len(document)):
        inner = spoiled(document[key]) if isinstance(document[key], dict | list) else ()
        for value in (*STRANGE, *inner):
            changed = copy.copy(document)
            changed[key] = value
            yield changed


@pytest.fixture
def member():
    service = Service(load_settings())  # its queue is not started, so nothing runs
    return service.authenticate(service.first_token())


def test_a_spoiled_request_is_accepted_or_refused_and_never_a_fault(member):
    submit = member.jobs.submit
    search = submit({"kind": "optimise", "study": STUDY}).id
    member.jobs.pause(search)
    sensitivity = {"kind": "sensitivity", "parent": search, "priority": 1, "design": DESIGN}
    sensitivity |= {"vary": {"effect": [0.1, 0.2]}, "hypotheses": ["alternative"], "simulations": 9}
    for operation, document in [
        (member.studies.add, STUDY),
        (submit, sensitivity),
        (submit, {"kind": "model-psa", "model": "builtin:depression", "runs": 100, "seed": 1}),
        (
            lambda body: member.jobs.carry_on("amend", search, body),
            {"changes": STUDY, "simulations": 10},
        ),
        (lambda body: member.jobs.carry_on("extend", search, body), {"simulations": 10}),
        (
            lambda body: member.jobs.carry_on("verify", search, body),
            {"design": DESIGN, "simulations": 10},
        ),
    ]:
        with suppress(ConflictError):  # a search that has not begun has no design to verify
            operation(document)
        for each in spoiled(document):
            with suppress(InputError):
                operation(each)
    # Whatever was accepted has to be readable again, or it could never run.
    for job in member.jobs.page().items:
        kind = get_kind(job.kind)
        kind.request.model_validate(member.jobs.provenance(job.id).request)


def test_a_servers_limit_is_the_default_cap_of_a_precision():
    service = Service(load_settings(max_simulations=50_000))
    jobs = service.authenticate(service.first_token()).jobs
    study = {**STUDY, "search": {"precision": 0.02}, "verification": {}}
    job = jobs.submit({"kind": "optimise", "study": study})
    assert jobs.provenance(job).request["study"]["search"]["simulations"] == 50_000
    with pytest.raises(InputError, match="limit"):
        study["search"]["simulations"] = 60_000
        jobs.submit({"kind": "optimise", "study": study})
