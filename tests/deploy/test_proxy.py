"""The server behind nginx and TLS, with the manual's settings."""

import os
import re
import shutil

import pytest

PATH = f"{os.environ['PATH']}:/usr/sbin"
AROUND = """
user root;
daemon off;
master_process off;
pid /tmp/nginx.pid;
error_log stderr notice;
events {{}}
http {{
    access_log off;
    {folders}
    {server}
}}
"""

BROWSER = """
import os, re, httpx

site = "https://server"
with httpx.Client(base_url=site, headers={"Origin": site}, timeout=120) as browser:
    def post(page, fields, files=None):
        hidden = re.findall(r'type="hidden" name="(\\w+)" value="([^"]*)"', browser.get(page).text)
        answer = browser.post(page, data=dict(hidden) | fields, files=files)
        assert answer.status_code == 303, answer.text
        assert str(answer.next_request.url).startswith(site), answer.headers
        return answer

    signed_in = post("/sign-in", {"token": os.environ["TRIALFRONT_TOKEN"]})
    assert "Secure" in signed_in.headers["set-cookie"]
    # Larger than nginx allows by default.
    rows = "usual,new\\n" + "".join(f"0,{row - 100_000}.5\\n" for row in range(200_000))
    answer = post("/economics", {}, {"net_benefits": ("benefits.csv", rows.encode())})
    browser.send(answer.next_request).raise_for_status()
"""


@pytest.mark.slow
@pytest.mark.timeout(600)
@pytest.mark.skipif(
    not all(shutil.which(name, path=PATH) for name in ("nginx", "openssl")),
    reason="needs nginx and openssl",
)
def test_the_client_and_the_pages_work_through_the_proxy(network, write_studies, manual):
    server, client = network["server"], network["client"]
    settings = re.search(r"```nginx\n(.*?)```", manual, re.DOTALL)[1]
    settings = settings.replace("/etc/ssl/trialfront", "/tmp/shared")
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    folders = "".join(f"{kind}_temp_path /tmp/{kind};" for kind in kinds)
    (server.tmp / "nginx.conf").write_text(AROUND.format(folders=folders, server=settings))
    server.run(
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=server "
        "-addext subjectAltName=DNS:server -keyout shared/key.pem -out shared/fullchain.pem"
    )
    token = server.json("trialfront token create --team default --role author")["token"]
    server.start("nginx -e stderr -c /tmp/nginx.conf")
    server.start("trialfront serve --workers 0").wait_for("serving at")

    write_studies(client.tmp)
    client.environment["TRIALFRONT_TOKEN"] = token
    power = "trialfront power python.toml --at n=64 --simulations 200"
    assert "certificate" in client.run(f"{power} --server https://server", status=1).lower()
    client.environment["SSL_CERT_FILE"] = "/tmp/shared/fullchain.pem"
    found = client.json(f"{power} --server https://server")
    assert found["hypotheses"] == client.json(f"{power} --workers 0")["hypotheses"]
    (client.tmp / "browser.py").write_text(BROWSER)
    client.run("python browser.py")
