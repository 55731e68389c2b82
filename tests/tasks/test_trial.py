import networkx as nx
import numpy as np
import pandas as pd
import pytest

import leakexp
from tests.models import model_text
from tests.reference import epanet_run
from tests.shared import shared_path

SMALL = "network=two_loop"


def test_the_default_trial(command):
    run = command()
    (case,) = run.result["cases"]
    assert (run.result["format"], run.result["task"]) == (1, "trial")
    assert len(run.result["sensors"]) == 5
    assert case["node"] == case["true_node"] == case["name"] == case["ranking"][0]["node"]
    assert case["coefficient"] == pytest.approx(0.33, rel=1e-3)
    assert run.result["metrics"]["exact_rate"] == run.result["metrics"]["within_300m_rate"] == 1
    assert sum(map(len, run.result["areas"].values())) == 250
    assert "exact" in run.out
    for name in ("map.png", "traces.png", "convergence.png"):
        assert (run.folder / name).read_bytes().startswith(b"\x89PNG")
    assert [path.name for path in run.folder.parent.iterdir()] == [run.folder.name]


def test_the_same_seed_gives_the_same_result(command):
    words = ("network.junctions=40", "noise=0.05", "calibration_error=0.1", "leak.cases=3")
    first, again, other = (command(*words, f"seed={seed}").result for seed in (1, 1, 2))
    assert first["cases"] == again["cases"] != other["cases"]
    assert first["metrics"] == again["metrics"]


def test_distances_are_along_pipes(command):
    run = command("network.junctions=60", "calibration_error=0.2", "leak.cases=6", "sensors=random")
    town = leakexp.build("network", "town", junctions=60).load()
    graph = nx.Graph()
    graph.add_weighted_edges_from(
        zip(
            np.take(town.node_ids, town.start),
            np.take(town.node_ids, town.end),
            town.length,
            strict=True,
        )
    )
    for case in run.result["cases"]:
        ends = graph, case["node"], case["true_node"]
        assert case["distance_m"] == pytest.approx(nx.shortest_path_length(*ends, weight="weight"))
        assert case["hops"] == nx.shortest_path_length(*ends)
    distances = [case["distance_m"] for case in run.result["cases"]]
    assert run.result["metrics"]["mean_distance_m"] == pytest.approx(np.mean(distances)) != 0


def test_the_published_test_on_modena(command):
    shared_path("networks/modena.inp")
    run = command("experiments=souza_modena", "leak.node=[153,6]")
    assert run.result["sensors"] == ["37", "58", "131", "227", "232"]
    assert [case["node"] for case in run.result["cases"]] == ["153", "6"]
    assert run.result["cases"][0]["flow_lps"] == pytest.approx(1.501, abs=0.001)
    assert run.result["metrics"]["covered_junctions"] == 23
    assert any("8.2 m" in warning for warning in run.result["warnings"])


@pytest.mark.parametrize(
    "words",
    [
        "valve_law=gate leak_law=favad sensors=top",
        "valve_law=butterfly leak_law=power leak.coefficient=0.05 sensors.variant=sum",
        "valve_law=table manoeuvre=given manoeuvre.link=3 solver.order=1",
        "solver=steady truth.solver=epanet manoeuvre.variant=sum",
        "solver=epanet manoeuvre=none sensors=given sensors.nodes=all optimizer=exhaustive",
    ],
)
def test_other_parts(command, words):
    run = command(SMALL, "leak.node=6", *words.split())
    assert run.result["metrics"]["exact_rate"] == 1


def test_the_published_search_settings_run(command):
    run = command(SMALL, "leak.node=6", "optimizer=pso_published", "locator=inverse_published")
    case = run.result["cases"][0]
    assert case["evaluations"] % 20 == 0
    assert 0.05 <= case["coefficient"] <= 2


@pytest.mark.parametrize("network", ["net3", "ky4", "l-town", "c-town"])
def test_a_default_trial_on_models_with_pumps_tanks_and_valves(command, network):
    word = (
        f"network.path={shared_path(f'networks/{network}.inp')}"
        if "-" in network
        else f"network={network}"
    )
    assert command(word).result["cases"][0]["distance_m"] <= 300


def test_ids_and_paths_stay_text(command, tmp_path):
    path = tmp_path / "réseau (1).INP"
    ids = ["007", "1e3", "1.10", "=1+1", "$x^$", "北京"]
    chain = zip(["R", *ids], ids, strict=False)
    path.write_text(
        model_text(
            junctions="\n".join(f"{name} 0 2" for name in ids),
            reservoirs="R 50",
            pipes="\n".join(f"{n} {a} {b} 300 150 110" for n, (a, b) in enumerate(chain)),
        ),
        "utf-16",
    )
    words = (f"network.path={path}", "sensors=given", "sensors.nodes=[1.10,=1+1,$x^$,北京]")
    run = command(*words, "leak.node=[007,1e3,北京]")
    assert [case["node"] for case in run.result["cases"]] == ["007", "1e3", "北京"]
    header = (
        (command(*words, "task=simulate").folder / "heads.csv").read_text("utf-8").split("\n")[0]
    )
    assert header == "time,007,1e3,1.10,'=1+1,$x^$,北京,R"


def test_simulate_runs_the_models_own_period(command):
    path = shared_path("inp-files/wntr_latin1.inp")
    run = command("task=simulate", "solver=steady", f"network.path={path}")
    theirs = epanet_run(path, 86400)
    heads, flows = (
        pd.read_csv(run.folder / name, index_col="time") for name in ("heads.csv", "flows.csv")
    )
    np.testing.assert_array_equal(heads.index, theirs.times)
    np.testing.assert_allclose(heads, theirs.heads, atol=1e-3)
    np.testing.assert_allclose(flows, theirs.flows, atol=1e-2)
    assert run.result["manoeuvres"] == []


def test_simulate_writes_a_folder_for_each_leak(command):
    run = command(SMALL, "task=simulate", "leak.node=[2,6]", "leak.coefficient=[1,2]", "duration=5")
    for folder, case in zip(
        sorted((run.folder / "cases").iterdir()), run.result["cases"], strict=True
    ):
        flows = pd.read_csv(folder / "flows.csv")
        assert list(flows.time) == [n / 2 for n in range(11)]
        assert flows["1"][0] - 1120 / 3.6 == pytest.approx(case["flow_lps"], abs=0.01)
    assert [case["coefficient"] for case in run.result["cases"]] == [1, 2]
