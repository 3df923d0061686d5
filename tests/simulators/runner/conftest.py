import textwrap

import pytest

from trialfront.simulators import Batch, FailurePolicy, Runner, load_simulator


@pytest.fixture
def local():
    with Runner(workers=0) as runner:
        yield runner


@pytest.fixture(params=["in the process", "on Ray"])
def runner(request):
    return request.getfixturevalue("ray_runner" if request.param == "on Ray" else "local")


@pytest.fixture
def batch():
    def make(trials=20, design=None, first=0, seed=1, hypothesis="alternative", **parameters):
        return Batch(design or {}, hypothesis, parameters, seed, first, trials)

    return make


@pytest.fixture
def tally(batch):
    """Runs one batch of a function or simulator."""

    def run(runner, simulator, trials=20, policy=None, **settings):
        batches = [batch(trials, **settings)]
        return runner.run(load_simulator(simulator), batches, FailurePolicy(**policy or {}))[0]

    return run


@pytest.fixture
def from_files(tmp_path_factory):
    """Writes files to a new folder, and loads `simulate` from the first."""

    def make(files):
        folder = tmp_path_factory.mktemp("simulator")
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            data = textwrap.dedent(content).encode() if isinstance(content, str) else content
            (folder / name).write_bytes(data)
        return load_simulator(f"{next(iter(files))}:simulate", folder)

    return make
