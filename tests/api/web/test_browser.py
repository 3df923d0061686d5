"""The pages in real Chromium, which is found on PATH or named by the variable CHROMIUM."""

import io
import os
import re
import shutil
import tomllib

import docx
import openpyxl
import pytest
from playwright.sync_api import expect, sync_playwright

PATIENCE = 250_000
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]

pytestmark = pytest.mark.timeout(900)
expect.set_options(timeout=PATIENCE)


@pytest.fixture(scope="module")
def browser():
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None and not os.environ.get("CI"):
        pytest.skip("No Chromium: install it, or name it in the variable CHROMIUM.")
    assert path, "CI needs Chromium."
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def page(browser, site, request):
    """Signed in to a team of its own. No test may log an error or ask another server."""
    page, faults, asked = browser.new_page(base_url=site.url), [], []
    page.set_default_timeout(PATIENCE)
    page.on("console", lambda x: x.type in ("error", "warning") and faults.append(x.text))
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.context.on("request", lambda sent: asked.append(sent.url))
    page.team = request.node.name[:30]
    page.goto("/")
    page.get_by_label("Token").fill(site.token(page.team, "analyst"))
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="No jobs yet")).to_be_visible()
    yield page
    page.close()
    assert faults == []
    assert asked and [x for x in asked if not x.startswith((f"{site.url}/", "data:"))] == []


def fits_a_phone(page):
    wide = page.viewport_size
    page.set_viewport_size({"width": 360, "height": 740})
    fits = page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    page.set_viewport_size(wide)
    return fits


def saved(page, name, role="link"):
    with page.expect_download() as download:
        page.get_by_role(role, name=name).click()
    return download.value.path().read_bytes()


@pytest.mark.slow
def test_from_the_form_to_the_report(page, site):
    client = site.client(page.team)
    page.get_by_role("link", name="Start a study").click()
    page.get_by_role("link", name="Cluster trial, continuous outcome").click()
    page.get_by_role("link", name="Open a worked example").click()
    expect(page.get_by_label("Intracluster correlation")).to_have_value("0.05")
    page.get_by_role("button", name="Show the whole study").click()
    assert fits_a_phone(page)
    page.get_by_label("Name of the study").fill("<script>alert(1)</script>")
    page.get_by_role("group", name="Objective 2").get_by_label("Name").fill('$x_$ style="<b>')
    page.get_by_label("Precision").fill("")
    page.get_by_label("Most trials").fill("2,000")
    page.get_by_label("Designs to verify").fill("1")
    page.get_by_label("Fresh trials to verify").fill("500")
    page.keyboard.press("Enter")

    # The job finishes, and its front appears, in a page that is never loaded again.
    expect(page.get_by_role("button", name="Pause")).to_be_visible()
    page.evaluate("window.sameDocument = true")
    expect(page.locator("#heading .badge")).to_have_text("Finished")
    expect(page.locator(".charts svg")).to_have_count(2)
    assert page.evaluate("window.sameDocument") and fits_a_phone(page)
    expect(page.locator(".charts svg").first).to_contain_text('$x_$ style="<b>')
    front = client.result(client.jobs()[0]).pareto
    expect(page.locator(".front-table tbody tr")).to_have_count(len(front))

    # Pointing at a mark shows that design's own figures.
    number, chosen = next((n, x) for n, x in enumerate(front, 1) if not x.verification)
    design, card = chosen.design, page.locator("#pointed")
    mark = page.locator(f".charts [data-design=design-{number}]").first
    mark.hover(force=True)
    expect(card.get_by_role("heading", level=2)).to_have_text(f"Design #{number}Not verified")
    assert card.locator("dd").all_inner_texts()[:2] == [str(design["n"]), str(design["k"])]

    page.get_by_label("n at most").fill(str(design["n"]))
    page.keyboard.press("Enter")
    kept = sum(each.design["n"] <= design["n"] for each in front)
    expect(page.locator(".front-table tbody tr")).to_have_count(kept)
    expect(
        page.locator(f".charts [data-design=design-{len(front)}].outside").first
    ).to_be_attached()

    # The keyboard alone reaches a design.
    page.get_by_role("link", name=f"#{number}", exact=True).focus()
    expect(card).to_contain_text(f"Design #{number}Not")
    page.keyboard.press("Enter")
    page.get_by_label("Fresh trials").fill("1500")
    page.get_by_role("button", name="Verify this design").click()
    expect(page.get_by_role("heading", name="Write it up").first).to_be_attached()
    expect(page.locator("figcaption", has_text="On fresh trials")).to_be_visible()
    assert fits_a_phone(page)

    result = client.result(client.jobs()[0])
    [fresh] = [x.verification for x in (*result.pareto, *result.off_front) if x.design == design]
    power = fresh.hypotheses["alternative"]["success"]
    assert power.simulations == 1500
    expect(page.locator("#heading .badge")).to_have_text(fresh.verdict.capitalize())
    paragraph = page.locator("#paragraph").inner_text()
    assert (
        f"recruit {design['n']} participants" in paragraph
        and f"{100 * power.estimate:.1f}%" in paragraph
    )
    word = docx.Document(io.BytesIO(saved(page, "Word report")))
    assert paragraph in [each.text for each in word.paragraphs]
    assert b"<h1>&lt;script&gt;alert(1)&lt;/script&gt;</h1>" in saved(page, "HTML report")


@pytest.mark.slow
def test_a_sequential_trials_size_takes_five_fields_and_one_button(page):
    page.set_viewport_size({"width": 1280, "height": 800})
    page.get_by_role("link", name="Start a study").click()
    page.get_by_role("link", name="Sequential trial, continuous outcome").click()
    button = page.get_by_role("button", name="Find and confirm it")
    expect(button).to_be_in_viewport(ratio=1)
    typed = {"Difference in means": "5", "Standard deviation": "12", "Analyses": "50%, 75%"}
    for label, text in (typed | {"Two-sided level": "5%", "Power": "80%"}).items():
        page.get_by_role("textbox", name=label, exact=True).fill(text)
    expect(page.locator("#about")).to_have_text(re.compile(r"^(8[6-9]|9\d|100)$"))
    assert fits_a_phone(page)
    button.click()
    expect(page.locator("#heading .badge")).to_have_text("Finished")
    expect(page.locator("#answer .answer")).to_have_text([re.compile("confirmed.$")])
    size = page.locator("#answer").get_by_role("row", name="Size of the control arm")
    # rpact's getSampleSizeMeans gives 93.2 an arm.
    assert 93 <= int(size.locator("td").last.inner_text()) <= 96
    page.locator("#suggested").click()
    expect(page.locator("[data-name=characteristics]")).to_contain_text("Expected duration")
    page.wait_for_load_state()  # the widths are those of the style sheets
    boxes = "[...document.querySelectorAll('.scroll')]"
    assert page.evaluate(f"{boxes}.every(box => box.scrollWidth <= box.clientWidth)")


def test_nothing_typed_is_lost(page, site):
    def is_kept():
        expect(name).to_have_value("price")
        expect(page.get_by_label("Standard deviation", exact=True)).to_have_value("7.5")
        expect(page.get_by_role("switch", name="Higher is better")).not_to_be_checked()

    name = page.locator("[name='others.0.name']")
    page.goto("/studies/new?simulator=builtin:two-arm-continuous")
    page.locator("summary", has_text="Other values").click()
    page.get_by_role("button", name="Add a value").click()
    name.fill("price")
    page.get_by_label("Standard deviation", exact=True).fill("7.5")
    page.get_by_role("switch", name="Higher is better").uncheck()
    page.reload()
    is_kept()
    page.get_by_role("link", name="Economics").click()
    page.go_back()
    is_kept()

    expect(page.locator("#curve[aria-busy]")).to_have_count(0)
    page.context.clear_cookies(name="trialfront")
    page.reload()
    page.get_by_label("Token").fill(site.token(page.team, "analyst"))
    page.keyboard.press("Enter")
    is_kept()

    page.locator("summary", has_text="Other values").click()
    page.get_by_role("button", name="Remove value 1").click()
    expect(name).to_have_count(0)  # a click on a form that is being redrawn can be lost
    page.get_by_label("Difference in means", exact=True).fill("-3")
    page.get_by_role("button", name="Check it first").click()
    expect(page.locator("#heading")).to_contain_text("Check")
    page.go_back()
    expect(page.get_by_label("Difference in means", exact=True)).to_have_value("-3")


@pytest.mark.slow
def test_an_open_range_and_a_search_for_a_cost(page, site):
    client = site.client(page.team)
    page.goto("/studies/new?simulator=builtin:cluster-continuous&example=true")
    page.get_by_role("button", name="Show the whole study").click()
    for end in ("low", "high"):
        page.locator(f"input[name='parameters.n:{end}']").fill("")
    page.get_by_label("The answer").select_option("Only estimated")
    study = tomllib.loads(saved(page, "Save as a study file", "button").decode())
    assert study["design"]["n"] == {"type": "integer"} and study["search"]["confirm"] is False
    page.get_by_label("The answer").select_option("Confirmed on fresh trials")
    page.get_by_label("Precision").fill("0.1")
    page.get_by_label("Designs to verify").fill("2")
    page.get_by_role("button", name="Find and confirm it").click()
    expect(page.locator("#heading .badge")).to_have_text("Finished")

    [search], cost = client.jobs(), "2000*clusters + 100*participants"
    page.goto(f"/jobs/{search.id}")
    page.get_by_label("Cost formula").fill(cost)
    page.get_by_label("clusters at most").fill("70")
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Search on for this choice").click()
    expect(page.locator("#answer")).to_contain_text(f"{cost}, with clusters at most 70")
    expect(page.locator("#heading .badge")).to_have_text("Finished")
    assert fits_a_phone(page)
    page.locator("#suggested").click()
    expect(page.locator("#heading .badge")).to_have_text("Confirmed")
    assert f"taken as {cost}".encode() in saved(page, "HTML report")


@pytest.mark.slow
def test_from_psa_files_to_plots(page, sample_files):
    page.get_by_role("link", name="Upload a PSA sample").click()
    for role, (name, content) in sample_files.items():
        file = {"name": name, "mimeType": "text/csv", "buffer": content}
        page.get_by_label(role.capitalize(), exact=True).set_input_files(file)
    page.get_by_role("button", name="Upload and read").click()
    expect(page.get_by_text("400 rows of 2 columns").first).to_be_visible()
    page.locator("summary", has_text="Cost-effectiveness").click()
    assert fits_a_phone(page)
    page.get_by_role("button", name="Analyse cost-effectiveness").click()
    plane = page.locator("[data-name=plane] img")
    plane.scroll_into_view_if_needed()
    assert plane.evaluate("image => image.decode().then(() => image.naturalWidth)") > 0
    assert saved(page, "plane, against <script>alert(1)</script> as PNG").startswith(b"\x89PNG")
    assert fits_a_phone(page)


def test_the_list_of_jobs_is_live(page, site, sample_files):
    client = site.client(page.team)
    files = {role: client.add_file(*sample_files[role]).id for role in ("costs", "effects")}
    client.create("read-psa", files)
    expect(page.get_by_role("row", name="costs.csv")).to_contain_text("Finished")
    assert fits_a_phone(page)


def test_scenarios_from_the_form_to_the_table_and_its_plots(page, site):
    page.goto("/studies/new?simulator=builtin:two-arm-binary&example=true")
    page.locator("summary", has_text="Hypotheses").click()
    null = page.get_by_role("group", name="Hypothesis 2")
    expect(null.get_by_label("Name", exact=True)).to_have_value("null")
    null.get_by_label("To", exact=True).fill("p0")
    null.get_by_text("Named scenarios").click()
    null.get_by_label("A row for each scenario").fill("name\tp0\n<b>low\t0,1\nhigh\t0,4")
    assert fits_a_phone(page)
    study = tomllib.loads(saved(page, "Save as a study file", "button").decode())
    assert study["scenarios"] == {"null": {"<b>low": {"p0": 0.1}, "high": {"p0": 0.4}}}

    client, held = site.client(page.team), []
    job = client.create(
        "power", {"study": study, "design": {"n": 100, "allocation": 1}, "simulations": 500}
    )
    client.wait(job, progress=False)
    page.route("**/plots/*", lambda route: held.append(route))
    page.goto(f"/jobs/{job.id}", wait_until="domcontentloaded")
    table = page.locator("[data-name=characteristics]")
    expect(table).to_contain_text("Chance of success", timeout=10_000)
    expect(table.locator("tbody tr")).to_have_count(3, timeout=10_000)
    expect(table.get_by_text("<b>low")).to_be_visible()

    # Until a plot has come, its space says so.
    picture = page.locator("[data-name=scenarios] picture")
    picture.scroll_into_view_if_needed()
    assert "Drawing" in picture.evaluate("x => getComputedStyle(x, '::before').content")
    assert picture.bounding_box()["height"] > 100
    page.unroute("**/plots/*")
    page.reload()
    picture.scroll_into_view_if_needed()
    assert picture.locator("img").evaluate("x => x.decode().then(() => x.naturalWidth)") > 0
    assert fits_a_phone(page)
    book = openpyxl.load_workbook(io.BytesIO(saved(page, "Tables for Excel")))
    assert book["characteristics"]["B3"].value == "<b>low"


def binary_study(**changes):
    rates = {"p0": {"each": [0.2, 0.3, 0.4]}, "p1": {"formula": "p0"}}
    return {
        "simulator": "builtin:two-arm-binary",
        "design": {"n": {"type": "integer", "low": 50, "high": 400}},
        "hypotheses": {"alternative": {"p0": 0.25, "p1": 0.45}, "null": rates},
        "objectives": {"participants": {"formula": "2 * n"}},
        "constraints": {
            "power": {"output": "success", "hypothesis": "alternative", "at_least": 0.8}
        },
        "search": {"simulations": 2000},
        "verification": {"simulations": 0},
        **changes,
    }


@pytest.mark.slow
def test_a_design_is_the_same_on_every_page(page, site):
    client = site.client(page.team)
    first = client.submit(binary_study())
    [found] = client.wait(first, progress=False).pareto
    page.goto(f"/jobs/{first.id}")
    expect(page.get_by_role("link", name="Bundle for a reviewer")).to_have_count(0)
    address = f"design?at=n={found.design['n']}"
    page.goto(f"/jobs/{first.id}/{address}")
    page.get_by_label("Fresh trials").fill("6000")
    page.get_by_role("button", name="Verify this design").click()
    expect(page.locator("#paragraph")).to_contain_text("6,000 simulated trials in each scenario")
    made, written = page.url.split("/")[4], page.locator("#paragraph").inner_text()
    state = page.locator("#heading .badge").inner_text()

    page.goto(f"/jobs/{first.id}")
    expect(page.locator("#design-1 .badge")).to_have_text(state)
    expect(page.get_by_text("6,000 fresh trials in each scenario").first).to_be_visible()
    assert saved(page, "Bundle for a reviewer").startswith(b"PK")
    page.goto(f"/jobs/{first.id}/{address}")
    assert page.locator("#paragraph").inner_text() == written
    assert "not verified" not in page.locator("main").inner_text().lower()
    assert b"alternative,0.25,0.45," in saved(page, re.compile("^On fresh trials.* as CSV"))
    page.get_by_label("Vary", exact=True).select_option("dropout")
    page.get_by_label("Over the values").fill("0, 0.2")
    page.get_by_label("Trials at each value").fill("100")
    page.get_by_role("button", name="Simulate its sensitivity").click()
    expect(page.get_by_text("Sensitivity to dropout").first).to_be_visible()

    client.delete(first)
    page.goto(f"/jobs/{made}/{address}")
    expect(page.get_by_text("Sensitivity to dropout").first).to_be_visible()
    assert b"Sensitivity to dropout" in saved(page, "HTML report")


@pytest.mark.slow
def test_no_bundle_is_offered_for_a_liberal_search(page, site):
    client = site.client(page.team)
    study = binary_study(
        nulls={"null": {"level": 0.005, "sides": 2}}, verification={"simulations": 2000}
    )
    client.wait(job := client.submit(study), progress=False)
    page.goto(f"/jobs/{job.id}")
    expect(page.get_by_role("link", name="HTML report")).to_be_visible()
    expect(page.get_by_role("link", name="Bundle for a reviewer")).to_have_count(0)


@pytest.mark.slow
def test_a_confirmatory_trial_is_stated_in_fields_and_gives_its_bounds(page):
    def row(name):
        return page.get_by_role("group", name=name, exact=True)

    def add_setting(name, label):
        row(name).get_by_label("Add a setting").select_option(label=label)
        return row(name).get_by_role("textbox", name=label, exact=True)

    page.goto("/studies/new?simulator=builtin:confirmatory")
    add_setting("Endpoints, 2", "Delay in the effect").fill("2")
    page.get_by_role("button", name="Add to Endpoints").click()
    row("Endpoints, 3").get_by_label("Name", exact=True).fill("spare")
    assert fits_a_phone(page)
    page.get_by_role("button", name="Remove Endpoints, 3").click()
    expect(row("Endpoints, 3")).to_have_count(0)
    add_setting("Tests, 2", "Futility by the observed effect").fill("1.05")
    study = tomllib.loads(saved(page, "Save as a study file", "button").decode())["parameters"]
    assert (list(study["endpoints"]), study["endpoints"]["os"]["delay"]) == (["pfs", "os"], 2)
    assert study["tests"]["os"]["futility_effect"] == 1.05

    page.get_by_label("Solve for").select_option(label="Power")
    expect(page.get_by_role("button", name="Simulate the power")).to_be_visible()
    given = {"parameters.n": "300", "others.0.value": "350", "others.1.value": "0.7"}
    for field, value in (given | {"others.2.value": "0.005"}).items():
        page.locator(f"[name='{field}:as']").select_option("value")
        page.locator(f"[name='{field}'][type=text]").fill(value)
    page.get_by_role("button", name="Simulate the power").click()
    expect(page.locator("[data-name=bounds]", has_text="2.5473")).to_be_visible()
    drawing = page.get_by_role("img", name="pfs passes 1 to os")
    drawing.scroll_into_view_if_needed()
    expect(drawing).not_to_have_js_property("naturalWidth", 0)
    assert fits_a_phone(page)
