from pathlib import Path

from trialfront.optimisation import load_study

EXAMPLE = Path(__file__).parents[3] / "examples" / "trial-value" / "study.toml"
QUICK = {
    "value": {"runs": 300},
    "search": {"simulations": 3600, "precision": None},
    "verification": {"simulations": 300, "shortlist": 2},
}


def test_a_search_on_value_is_shown_and_steered_from_its_pages(site):
    client, visitor = site.client("valuers"), site.visitor("valuers")
    job = client.submit(load_study(EXAMPLE).amended(QUICK))
    client.run(job.id)
    page = visitor.get(f"/jobs/{job.id}")
    for words in ("The value of each design", "in-sample", "held-out"):
        assert words in page.text
    links = [given.get("href", "") for _, given in visitor.tags(page)]
    design = visitor.get(next(link for link in links if "/design?" in link))
    assert "and expected net benefit" in design.text
    plots = [given["src"] for tag, given in visitor.tags(page) if tag == "img"]
    assert plots
    assert {visitor.get(plot).status_code for plot in plots} == {200}
    amended = visitor.submit(page, "/amend", {"constraints.power.at_least": "0.7"})
    request = visitor.started(client, amended)
    assert request["study"]["value"] == client.provenance(job.id).request["study"]["value"]
