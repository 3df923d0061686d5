from pathlib import Path


def test_jobs_and_show_read_stored_work(trialfront, search):
    assert search["id"] in trialfront("jobs").out
    assert [job["status"] for job in trialfront("jobs --json").json["items"]] == ["finished"]
    assert trialfront("jobs --status failed --json").json == {"items": []}
    for command in (f"show {search['id'][:5]}", "show last", "resume last"):
        assert trialfront(f"{command} --json").json == search
    assert "--all shows every one" in trialfront("show last").out
    assert not Path("trialfront-results").exists()
    everything = trialfront("show last --all -o out").out
    assert all(f" {each['design']['n']}  " in everything for each in search["pareto"])
    assert Path("out/hypervolume.png").exists()


def test_delete_needs_the_whole_id(trialfront, search):
    assert search["id"] in trialfront("delete last", code=2).err
    trialfront(f"delete {search['id']}")
    assert "no jobs yet" in trialfront("jobs").out


def test_choose_picks_the_cheapest_design_under_the_caps(trialfront, search):
    designs = [each["design"] for each in search["pareto"]]
    cap = 2 * designs[len(designs) // 2]["k"]
    line = f"choose last --cost '50*k + 20*n' --cap clusters={cap}"
    chosen = trialfront(f"{line} --json").json
    best = min(50 * d["k"] + 20 * d["n"] for d in designs if 2 * d["k"] <= cap)
    assert chosen["cost"]["estimate"] == best
    assert designs[chosen["number"] - 1] == chosen["chosen"]["design"]
    assert f"--design {chosen['number']}" in trialfront(line).err
    trialfront("choose last --cap clusters=2", code=2)


def test_verify_a_design_by_its_number_or_its_values(trialfront, search):
    number = next(n for n, each in enumerate(search["pareto"], 1) if not each["verification"])
    design = search["pareto"][number - 1]["design"]
    result = trialfront(f"verify last --design {number} --simulations 5000 --json").json
    [verified] = [e for e in result["pareto"] + result["off_front"] if e["design"] == design]
    assert verified["verification"]["hypotheses"]["null"]["reject"]["simulations"] == 5000

    out = trialfront("verify last --at n=100 --at k=10").out
    assert "failed" in out and "not on the front" in " ".join(out.split())


def test_verify_the_design_that_a_cost_chooses(trialfront, search):
    cheapest = min((each["design"] for each in search["pareto"]), key=lambda d: d["n"])
    result = trialfront("verify last --cost n --simulations 4321 --json").json
    [verified] = [e for e in result["pareto"] + result["off_front"] if e["design"] == cheapest]
    assert verified["verification"]["hypotheses"]["null"]["reject"]["simulations"] >= 4321
    assert "not both" in trialfront("verify last --cost n --design 1", code=2).err


def test_extend_keeps_what_was_simulated(trialfront, search):
    result = trialfront("extend last --more-simulations 1000 --json").json
    assert result["id"] != search["id"]
    assert result["study"]["search"]["simulations"] == 4000
    assert result["simulations"]["reused"] >= search["simulations"]["search"]


def test_amend_a_target(trialfront, search, exact_power):
    line = "amend last --set constraints.power.at_least=0.8 --remove objectives.clusters"
    result = trialfront(f"{line} --json").json
    [best] = result["pareto"]
    assert 0.79 < exact_power(**best["design"]) < 0.86
    assert result["simulations"]["reused"] >= search["simulations"]["search"]
    assert (
        "Did you mean 'clusters'"
        in trialfront(f"amend {search['id']} --remove objectives.cluster", code=2).err
    )


def test_amend_from_an_edited_file_names_what_changed(trialfront, search, study):
    study.write_text(study.read_text().replace('clusters = { formula = "2 * k" }', ""))
    Path("trial.py").write_text(Path("trial.py").read_text().replace("1.959964", "1.96"))
    result = trialfront("amend last --study study.toml --json").json
    assert list(result["study"]["objectives"]) == ["participants"]
    assert result["simulations"]["reused"] == 0
    assert any("trial.py" in warning for warning in result["warnings"])


def test_diagnostics_as_plots_and_as_data(trialfront, search):
    trialfront("diagnostics last -o plots")
    wanted = {"contours-1.png", "hypervolume.png", "slices-1.png", "calibration-1.png"}
    assert wanted <= {path.name for path in Path("plots").iterdir()}
    assert trialfront("diagnostics last --json").json["slices"] == search["diagnostics"]["slices"]


def test_choose_confirms_its_pick(trialfront, search, exact_power):
    open_design = next(each["design"] for each in search["pareto"] if not each["verification"])
    line = f"choose last --cost 'abs(k - {open_design['k']}) + n / 1000' --confirm --json"
    chosen = trialfront(line).json
    assert chosen["chosen"]["verification"]["verdict"] == "confirmed"
    assert exact_power(**chosen["chosen"]["design"]) > 0.9
    assert chosen["id"] != search["id"]
    stored = trialfront(f"show {chosen['id']} --json").json
    assert stored["pareto"][chosen["number"] - 1] == chosen["chosen"]
