"""Leaks on pipes, several at once, under another law, and pumps that a meter tells on."""

from dataclasses import replace

import numpy as np
import pytest

from leakexp import build
from leakexp.hydraulics.operation import Operation
from leakexp.locators.base import Context, FoundLeak, Location
from leakexp.locators.scoring import score, summarise
from leakexp.measurements.cases import Case
from leakexp.measurements.model import Measurements, Sensor
from leakexp.measurements.synthetic import InstrumentErrors, ModelErrors, Truth
from tests.locators.recordings import recorded
from tests.models import model

PIPES = "1 R A 100 200 100\n2 A B 400 100 100\n3 B C 1000 100 100"
CHAIN = model(junctions="A 0 1\nB 8 1\nC 0 1", reservoirs="R 50", pipes=PIPES)


def test_a_leak_on_a_pipe_is_one_at_a_junction_put_there_by_hand():
    cut = PIPES.replace("2 A B 400", "4 A X 100 100 100\n2 X B 300")
    by_hand = model(junctions="A 0 1\nB 8 1\nC 0 1\nX 2 0", reservoirs="R 50", pipes=cut)
    (wanted,) = recorded(by_hand, ["X"], 1.0, "A B C", ["1"])
    solver, law = build("solver", "steady"), build("leak_law", "orifice")
    truth = Truth(
        solver.prepare(CHAIN, Operation()), law, ModelErrors(), InstrumentErrors(), 0, solver
    )
    case = Case("2", np.array([0]), np.array([1e-3]), ((1, 0.25),))
    ((measured, _),) = truth.record([case], wanted.sensors)
    np.testing.assert_allclose(measured.values, wanted.values, rtol=1e-4)


def test_leaks_are_matched_to_answers_and_measured_to_their_point():
    case = Case("two", np.array([0, 2]), np.full(2, 1e-3), ((1, 0.25), None))
    answer = Location(
        np.array([2, 1, 0]), np.arange(3.0), 1e-3, 5e-3, others=(FoundLeak(1, 1e-3, 5e-3),)
    )
    entry = score(CHAIN, case, np.full(2, 5e-3), answer)
    assert [(leak["found"], leak["distance_m"]) for leak in entry["true_leaks"]] == [
        ("B", 300),
        ("C", 0),
    ]
    alone = score(CHAIN, case, np.full(2, 5e-3), replace(answer, others=()))
    rates = summarise([one | {"node": "C", "evaluations": 0} for one in (entry, alone)])
    assert rates["all_within_300m_rate"] == 0.5


@pytest.mark.parametrize(
    ("setting", "law"),
    [
        ("truth.leak_exponent=1.1", lambda p: p**1.1),
        ("truth.leak_expansion=0.02", lambda p: p**0.5 * (1 + 0.02 * p)),
    ],
)
def test_the_truth_may_follow_another_leak_law(command, setting, law):
    words = "task=simulate", "network=two_loop", "solver=steady", "leak.node=6", setting
    run = command(*words, "leak.coefficient=0.1")
    heads = np.genfromtxt(run.folder / "heads.csv", delimiter=",", names=True)
    assert run.result["cases"][0]["flow_lps"] == pytest.approx(
        0.1 * law(heads["6"] - 165), rel=1e-4
    )


def test_a_metered_pump_runs_when_its_meter_says_so():
    network = model(
        junctions="A 0 0\nB 0 5",
        reservoirs="R 10\nS 35",
        pipes="1 A B 300 150 100\n2 S B 300 150 100",
        pumps="U R A HEAD C",
        curves="C 10 30",
    )
    sensors = Sensor("Q", "flow", "U"), Sensor("P", "pressure", "B")
    values = np.array([[0.011, 35], [0.0, 35], [0.011, 35]])
    flows = (
        Context(network)
        .model(Measurements("log", sensors, np.arange(3) * 3600.0, values))
        .sound[:, 0]
    )
    assert abs(flows[1]) < 1e-6 and flows[[0, 2]].min() > 0.005
