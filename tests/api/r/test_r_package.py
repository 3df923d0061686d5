"""The R package's own checks and tests, against the real command and a real server."""

import os
import re
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[3] / "api" / "r"
NEEDED = (
    "c('broom', 'data.table', 'dplyr', 'httr2', 'jsonlite', 'knitr', 'lme4', 'markdown', "
    "'pkgload', 'png', 'processx', 'purrr', 'R6', 'testthat')"
)
COMMAND = [sys.executable, "-m", "trialfront.api.cli"]

pytestmark = [pytest.mark.slow, pytest.mark.timeout(3600)]


@pytest.fixture
def r(tmp_path):
    """Runs R in an empty folder, with a repository and checks that need no network."""
    if not shutil.which("R"):
        pytest.skip("R is not installed")
    if subprocess.run(
        ["Rscript", "-e", f"stopifnot(length(find.package({NEEDED})) == length({NEEDED}))"],
        capture_output=True,
    ).returncode:
        pytest.skip(f"needs the R packages {NEEDED}")
    (tmp_path / "repository/src/contrib").mkdir(parents=True)
    (tmp_path / "repository/src/contrib/PACKAGES").touch()
    (tmp_path / "profile").write_text(f"options(repos = '{(tmp_path / 'repository').as_uri()}')\n")
    settings = {
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
        "R_PROFILE_USER": str(tmp_path / "profile"),
        "_R_CHECK_CRAN_INCOMING_": "false",
        "_R_CHECK_SYSTEM_CLOCK_": "false",
        "_R_CHECK_TESTS_NLINES_": "0",
    }

    def run(*words, **variables):
        environment = os.environ | settings | variables
        done = subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-6000:] + done.stderr[-3000:]
        return done.stdout

    return run


@pytest.fixture
def server(tmp_path):
    environment = {**os.environ, "TRIALFRONT_HOME": str(tmp_path / "server")}
    create = [*COMMAND, "token", "create", "--team", "unit", "--role", "author"]
    token = subprocess.check_output(create, env=environment, text=True).strip()
    serve = [*COMMAND, "serve", "--port", "0", "--workers", "0"]
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(serve, env=environment, **output) as process:
        try:
            urls = (re.search(r"http://127\.0\.0\.1:\d+", line) for line in process.stdout)
            url = next(filter(None, urls))[0]
            # A log that nobody reads would fill its pipe, and stop the server.
            threading.Thread(target=process.stdout.read, daemon=True).start()
            yield {"TEST_SERVER": url, "TEST_TOKEN": token}
        finally:
            process.terminate()


def test_r_cmd_check_is_clean_and_skips_no_test(r, server, tmp_path):
    r("R", "CMD", "build", PACKAGE)
    [archive] = tmp_path.glob("*.tar.gz")
    log = r("R", "CMD", "check", "--no-manual", archive, **server)
    assert "Status: OK" in log, log
    assert "| SKIP 0 |" in (tmp_path / "trialfront.Rcheck/tests/testthat.Rout").read_text()


def test_the_vignette_sizes_its_trial(r, tmp_path):
    r("R", "CMD", "INSTALL", "--library=.", PACKAGE)
    code = f"""
        source(knitr::purl("{PACKAGE.as_posix()}/vignettes/cluster-trial.Rmd", quiet = TRUE))
        # With equal clusters, the mixed model is all but a t test of their means.
        sd <- sqrt(0.05 + 0.95 / choice$design$m)
        cat("power", power.t.test(choice$design$k, 0.4, sd)$power)
    """
    said = r("Rscript", "-e", code, R_LIBS=str(tmp_path), TRIALFRONT_WORKERS="0")
    assert 0.78 < float(said.rpartition("power ")[2]) < 0.92
    assert (tmp_path / "cluster-trial.docx").is_file()
