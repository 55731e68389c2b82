"""task=budget, and its use of a model."""

from pathlib import Path

import numpy as np
import pytest

from leakexp.losses.budget.model_state import run_model
from leakexp.losses.budget.valve_file import Valve, with_valves
from leakexp.network.catalogue import Net3
from leakexp.network.reading import parse_network, read_network

LIRA = Path(__file__).with_name("lira_five_zones.inp")
QUICK = ("task.genetic.generations=0", "task.curve_points=0")


def test_the_published_experiment(command):
    run = command("experiments=lira_budget", "task.curve_points=3", "task.tariff=2")
    metrics, zones = run.result["metrics"], run.result["zones"]
    assert metrics["saving_m3_per_year"] == pytest.approx(745_709.91, abs=0.05)
    assert 0 <= metrics["ga_gap"] < 0.005
    assert metrics["value_per_year"] == pytest.approx(2 * metrics["apparent_saving_m3_per_year"])
    after = [100 * zone["loss_fraction_after"] for zone in zones]
    assert after == pytest.approx([23.3, 34.1, 34.5, 34.3, 54.8], abs=0.05)
    paid = [action["action"] for action in zones[2]["actions"]]
    assert paid == ["training", "inventory", "district_metering", "monitoring", "fraud", "valves"]
    assert sum(action["spend"] for action in zones[2]["actions"]) == pytest.approx(250_000)
    assert run.result["network"] is None and "invented" in run.out
    assert {"saving.png", "plan.png", "curve.csv"} <= {path.name for path in run.folder.iterdir()}


def test_sharing_the_budget_and_owning_enablers_both_save_more(command):
    def saving(*words):
        return command("task=budget", *QUICK, *words).result["metrics"]["saving_m3_per_year"]

    apart = saving()
    assert saving("task.shared=true", "task.budget=1250000") > apart
    assert saving("task.owned=[monitoring]") > apart


def test_one_zone_from_the_command_line_and_names_that_stay_text(command, tmp_path):
    facts = ("length=3000", "pressure=40", "population=2000", "loss_fraction=0.5")
    words = ("task=budget", *QUICK, *(f"task.zone.{fact}" for fact in facts))
    alone = command(*words).result
    (tmp_path / "zones.csv").write_text("zone,budget\n=1+1,\n$x^$,0\n")
    run = command(*words, "task.zones=zones.csv")
    savings = [zone["saving_m3_per_year"] for zone in run.result["zones"]]
    assert savings == [alone["metrics"]["saving_m3_per_year"], 0] and savings[0] > 0
    assert any("task.costs are Lira's" in warning for warning in alone["warnings"])
    assert "'=1+1" in (run.folder / "plan.csv").read_text() and not alone["synthetic"]


def test_the_published_networks_pressures():
    network = read_network(LIRA)
    trunk = run_model(network, 1.0).pressure[0, network.nodes(["2", "14", "25", "37", "50"])]
    assert trunk == pytest.approx([10.79, 30.67, 50.96, 70.80, 10.06], abs=0.05)


def test_lengths_pressures_and_valves_come_from_the_published_network(command):
    result = command("experiments=lira_budget", f"network.path={LIRA}", *QUICK).result
    column = {
        key: np.array([zone[key] for zone in result["zones"]])
        for key in result["zones"][0]
        if key.endswith("_m")
    }
    assert column["length_m"][:4].tolist() == [2950, 2782, 3250, 6180]
    assert column["pressure_before_m"][[0, 2, 3]] == pytest.approx([15.39, 54.59, 75.41], abs=0.05)
    reduction = 1 - column["pressure_after_m"] / column["pressure_before_m"]
    assert reduction[1:4] == pytest.approx([0.571, 0.738, 0.804], abs=0.001)
    assert [valve["link"] for valve in result["valves"]] == ["P14-15", "P25-26", "P37-38"]


def test_a_plan_with_valves_keeps_the_minimum_pressure_at_the_peak(command):
    words = ("task.zone.loss_fraction=0.4", "task.budget=1e7", "task.min_pressure=15")
    run = command("task=budget", "network.junctions=40", *QUICK, *words, "task.peak_factor=1.3")
    changed = read_network(run.folder / "valves.inp")
    state = run_model(changed, 1.3)
    lowest = state.pressure[:, : changed.junction_count][state.demand > 0].min()
    assert 15 <= lowest < 15.1
    zone = run.result["zones"][0]
    assert lowest == pytest.approx(zone["lowest_pressure_m"])
    assert zone["pressure_after_m"] < zone["pressure_before_m"] - 5


def test_a_valve_holds_its_setting_in_a_model_in_feet_and_psi():
    network = Net3().load()
    link = int(network.links(["291"])[0])  # the only pipe to junction 253
    node = int(network.nodes(["253"])[0])
    changed = parse_network(with_valves(network, [Valve(link, node, 12.0)]), "changed")
    assert run_model(network, 1.0, 0).pressure[0, node] > 20
    assert run_model(changed, 1.0, 0).pressure[0, changed.nodes(["253"])] == pytest.approx(
        12, abs=0.01
    )


def test_a_zone_with_pumps_and_tanks_gets_no_valves_unasked(command):
    words = ("network=net3", "duration=7200", "task.zone.loss_fraction=0.4", "task.budget=1e9")
    result = command("task=budget", *QUICK, *words).result
    assert any("task.demands_include_losses" in warning for warning in result["warnings"])
    assert not result["valves"] and any("task.valve_sites" in w for w in result["warnings"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("network=two_loop", "task.zone.loss_fraction"),
        ("task.zone.loss_fraction=1", "task.zone.loss_fraction: should be less than 1"),
        ("network.path=LIRA task.zones=lira task.peak_factor=1.7", "negative pressure"),
        ("network=two_loop task.zones=lira", "the model has no zone 'zone1'"),
        ("task.zone.population=5000", "needs length"),
        ("task.shared=true task.zone.budget=5", "one budget"),
    ],
)
def test_faults_get_a_message(command, words, message):
    words = [word.replace("LIRA", str(LIRA)) for word in words.split()]
    assert message in command("task=budget", *QUICK, *words, fails=True)
