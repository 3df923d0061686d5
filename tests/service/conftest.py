import pytest

TRIAL = """
import os, signal
from pathlib import Path
from helper import CRITICAL

def simulate(rng, *, n, effect, folder):
    with open(Path(folder, "calls"), "a") as calls:
        calls.write(".")
        count = calls.tell()
    for ending in ("SIGINT", "SIGKILL"):
        mark = Path(folder, f"{ending}-{count}")
        if mark.exists():
            os.kill(os.getpid(), getattr(signal, ending))
    if Path(folder, "broken").exists():
        raise ZeroDivisionError("no patients")
    return bool(rng.normal(effect * n**0.5) > CRITICAL)
"""


@pytest.fixture
def study(tmp_path):
    """A z test that counts its trials in the file `calls`, and fails or dies when told to."""
    (tmp_path / "trial.py").write_text(TRIAL)
    (tmp_path / "helper.py").write_text("CRITICAL = 1.959964\n")
    return {
        "name": "Z test",
        "simulator": f"{tmp_path}/trial.py:simulate",
        "design": {"n": {"type": "integer", "low": 20, "high": 300}},
        "parameters": {"folder": str(tmp_path)},
        "hypotheses": {"alternative": {"effect": 0.3}, "null": {"effect": 0.0}},
        "objectives": {"patients": {"formula": "n"}},
        "constraints": {
            "power": {"output": "reject", "hypothesis": "alternative", "at_least": 0.8}
        },
        "search": {"simulations": 1500, "seed": 7, "stop_when_settled": False},
        "verification": {"simulations": 200},
    }


@pytest.fixture
def workspace():
    from trialfront.service import Workspace

    with Workspace() as opened:
        yield opened
