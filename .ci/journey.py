"""A user's first hour with an installed Trialfront, run in an empty folder."""

import json
import os
import re
import subprocess
import zipfile
from pathlib import Path

import httpx
import numpy as np

from trialfront.api import Client


def trialfront(command):
    done = subprocess.run(["trialfront", *command.split()], stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout) if "--json" in command else done.stdout.decode()


def design():
    trialfront("init")
    result = trialfront("optimise study.toml --json")
    verdicts = [d["verification"]["verdict"] for d in result["pareto"] if d["verification"]]
    assert verdicts, "no design was verified"
    trialfront("report last --output report.html")
    trialfront("report last --output report.docx")
    assert "<svg" in Path("report.html").read_text() or "<img" in Path("report.html").read_text()
    assert "word/document.xml" in zipfile.ZipFile("report.docx").namelist()
    trialfront("export last --output bundle.zip")
    assert trialfront("reproduce bundle.zip --workers 0 --json")["reproduced"]
    print(f"The search found {len(result['pareto'])} designs; verdicts: {verdicts}")


def mixed_model():
    from trialfront.simulators.mixed import fit_mixed

    rng, cluster = np.random.default_rng(1), np.repeat(np.arange(20), 10)
    y = cluster % 2 + rng.normal(size=20)[cluster] + rng.normal(size=200)
    fit = fit_mixed("y ~ arm + (1 | cluster)", {"y": y, "arm": cluster % 2, "cluster": cluster})
    assert np.isclose(fit.estimates["arm"], y[cluster % 2 == 1].mean() - y[cluster % 2 == 0].mean())


def economics():
    gain = np.random.default_rng(1).normal(0, 100, 2000)
    Path("benefits.csv").write_text("usual,new\n" + "".join(f"0,{x}\n" for x in gain))
    Path("parameters.csv").write_text("gain\n" + "".join(f"{x}\n" for x in gain))
    files = "--net-benefits benefits.csv --parameters parameters.csv"
    [group] = trialfront(f"evppi {files} --singles --json")["groups"]
    assert abs(group["evppi"]["estimate"] - 100 / np.sqrt(2 * np.pi)) < 5


def server():
    token = trialfront("token create --team default --role author").split()[0]
    command = ["trialfront", "serve", "--port", "0", "--workers", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = next(line.split()[-1] for line in process.stdout if "serving at" in line)
            browse(url, token)
        finally:
            process.terminate()


def browse(url, token):
    with httpx.Client(base_url=url, trust_env=False, follow_redirects=True, timeout=120) as browser:

        def post(page, fields, files=None):
            text = browser.get(page).raise_for_status().text
            hidden = re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', text)
            return browser.post(page, data=dict(hidden) | fields, files=files).raise_for_status()

        post("/sign-in", {"token": token})
        upload = {"net_benefits": ("benefits.csv", Path("benefits.csv").read_bytes())}
        page = post("/economics", {}, upload).url
        with Client(url, token) as client:
            assert client.wait(page.path.split("/")[2], progress=False).runs == 2000
        for path in (page, "/", "/openapi.json"):
            browser.get(path).raise_for_status()


os.environ["TRIALFRONT_HOME"] = str(Path("data").absolute())
for step in (design, mixed_model, economics, server):
    step()
