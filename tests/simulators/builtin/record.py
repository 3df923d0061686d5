"""Record built-in trials' outputs on fixed streams: python record.py NAME...

Settings that are new are added. Those already recorded change only with the trial's revision.
"""

import json
import sys
import tomllib
import zlib
from pathlib import Path

import numpy as np
from builtin_cases import CASES

from trialfront.optimisation import load_study
from trialfront.simulators import Batch, FailurePolicy, load_simulator, replay
from trialfront.simulators.builtin import BUILTINS
from trialfront.simulators.source.revisions import revision

FOLDER = Path(__file__).with_name("recorded")
TRIALS = 40


def summaries(name, parameters):
    """For each output, how many trials had it, its mean, and a mean that depends on their order.

    A label counts as a number made from its text.
    """
    policy = FailurePolicy(may_be_undefined=list(BUILTINS[name].outputs))
    batch = Batch({}, "recorded", parameters, 1, 0, TRIALS)
    found = {}
    for output, values in replay(load_simulator(f"builtin:{name}"), batch, policy).items():
        if values.dtype.kind in "OU":
            values = np.array([zlib.crc32(label.encode()) % 1000 for label in values])
        defined, values = int(np.isfinite(values).sum()), np.nan_to_num(values, posinf=0, neginf=0)
        found[output] = [defined, values.mean(), np.average(values, weights=range(1, TRIALS + 1))]
    return found


def settings(name):
    """The validated cases, and the ready study at the middle of its ranges."""
    found = [case.parameters for case in CASES if case.trial == name]
    text = tomllib.loads(BUILTINS[name].study_text())
    study, design = load_study(text), {}
    for key, axis in text["design"].items():
        if "values" in axis:
            design[key] = axis["values"][0]
        else:
            middle = (axis["low"] + axis["high"]) / 2
            design[key] = round(middle) if axis["type"] == "integer" else middle
    taken = {parameter.name for parameter in BUILTINS[name].parameters}
    for hypothesis in study.hypotheses:
        given = design | study.parameters_at(design, hypothesis, study.scenarios(hypothesis)[0])
        found.append(
            {k: v for k, v in given.items() if k in taken and not hasattr(v, "model_dump")}
        )
    return json.loads(json.dumps(found, default=lambda array: array.tolist()))


def record(name):
    path = FOLDER / f"{name}.json"
    old = json.loads(path.read_text()) if path.exists() else {"revision": None, "cases": []}
    cases = old["cases"] if old["revision"] == revision(name) else []
    for parameters in [case["parameters"] for case in old["cases"]] + settings(name):
        if parameters not in [case["parameters"] for case in cases]:
            cases.append({"parameters": parameters, "outputs": summaries(name, parameters)})
    lines = ",\n".join(map(json.dumps, cases))
    path.write_text(f'{{"revision": {revision(name)}, "cases": [\n{lines}\n]}}\n')


if __name__ == "__main__":
    for name in sys.argv[1:]:
        record(name)
