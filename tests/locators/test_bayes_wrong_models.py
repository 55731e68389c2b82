"""The Bayesian locator where the street is not as the model says. EPANET makes the readings."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from leakexp import Manoeuvre, Schedule, build
from leakexp.hydraulics.operation import Operation
from leakexp.locators.base import Context
from leakexp.measurements.synthetic import InstrumentErrors, ModelErrors
from leakexp.network.graph import distances
from leakexp.network.reading import parse_network
from leakexp.network.rewriting import rewritten
from tests.locators.recordings import recorded
from tests.models import model_text
from tests.reference import epanet_run

SIZE = 6
LOGGERS = "J0_5 J2_2 J3_4 J5_0 J4_1 J5_4"
TIMES = np.arange(0.0, 2100, 15)
INSTRUMENTS = InstrumentErrors(noise=0.01, flow_noise=5e-5, offset=0.1)
CORNERS = ("J0_5", "J5_0", "J3_3", "J1_2")


@cache
def grid(closed="", inlet="A R J0_0 200 200 120", **sections):
    cells = [(x, y) for x in range(SIZE) for y in range(SIZE)]
    rows = [inlet, "B S J5_5 300 150 120"]
    for x, y in cells:
        for way, to in (("H", (x + 1, y)), ("V", (x, y + 1))):
            name = f"{way}{x}_{y}"
            if to in cells:
                status = "Closed" if name == closed else "Open"
                rows.append(f"{name} J{x}_{y} J{to[0]}_{to[1]} 200 100 110 0 {status}")
    text = model_text(
        junctions="\n".join(f"J{x}_{y} 0 0.5" for x, y in cells) + sections.pop("more", ""),
        reservoirs="R 60\nS 59",
        pipes="\n".join(rows),
        **sections,
    )
    return parse_network(text, "grid")


def changed(network, **changes):
    return parse_network(rewritten(network, **changes), "street")


def plan(k=3000.0):
    """An inlet is throttled, and then hydrants are opened in turn."""
    moves = [Manoeuvre("B", "k", (240, 270, 540, 570), (0, k, k, 0))]
    for n, node in enumerate(CORNERS):
        knots = tuple(600.0 + 330 * n + np.array([0, 30, 300, 330]))
        moves.append(Manoeuvre(node, "flow", knots, (0, 8e-3, 8e-3, 0)))
    return Schedule(tuple(moves))


def made(street, leak="J1_4", k=3000.0, demand_factor=1.0, loggers=LOGGERS, meters=("A", "B")):
    operation, errors = Operation(TIMES, plan(k), demand_factor), ModelErrors(0.1, 0.05)
    (measured,) = recorded(
        street, [leak], 0.3, loggers, meters, operation, errors=errors, instruments=INSTRUMENTS
    )
    return replace(measured, schedule=plan())


def located(network, measured):
    context = Context(network, build("solver", "steady"))
    return build("locator", "bayes").locate(context, measured)


def assert_found(network, answer, leak="J1_4"):
    truth = network.nodes(leak)
    assert answer.explained and answer.leak_probability > 0.9 and not answer.others
    assert truth[0] in answer.credible_set and len(answer.credible_set) <= 6
    assert distances(network, truth)[0, answer.node] <= 200


def named(answer):
    likely = [one for one in answer.details["model_faults"] if one["probability"] > 0.5]
    return {link: one["kind"] for one in likely for link in (one["element"], *one["alike"])}


@cache
def two_shut():
    street = changed(grid(), shut=grid().links(["H1_0", "V4_3"]))
    return street, located(grid(), made(street))


def test_two_shut_pipes_are_named_and_the_leak_is_still_found():
    answer = two_shut()[1]
    assert_found(grid(), answer)
    assert named(answer)["H1_0"] == named(answer)["V4_3"] == "shut"


def test_epanet_runs_the_corrected_model_and_it_is_the_streets():
    street, answer = two_shut()
    true, before, after = (
        epanet_run(text)
        for text in (street.text, grid().text, rewritten(grid(), **answer.corrections))
    )
    for name in ("heads", "flows"):
        errors = [np.abs(getattr(run, name) - getattr(true, name)).max() for run in (before, after)]
        assert errors[1] < 0.25 * errors[0]


def test_shut_pipes_alone_are_no_leak():
    answer = located(grid(), made(two_shut()[0], leak=""))
    assert answer.explained and answer.leak_probability < 0.5
    assert 0.2 < answer.details["unseen_flow_lps"] < 5


def test_a_pipe_that_is_open_against_the_model_is_named():
    answer = located(grid("V0_0"), made(grid()))
    assert_found(grid(), answer)
    assert named(answer) == {"V0_0": "open"}


def test_a_narrow_pipe_is_named_with_its_bore():
    narrow = np.where(np.array(grid().link_ids) == "H0_0", 0.07, grid().diameter)
    answer = located(grid(), made(changed(grid(), diameter=narrow)))
    assert_found(grid(), answer)
    fault = answer.details["model_faults"][0]
    assert "H0_0" in named(answer) and fault["kind"] in ("bore", "throttled")
    assert fault.get("diameter_m", 0.07) == pytest.approx(0.07, rel=0.15)


def test_a_sound_model_has_nothing_to_check():
    answer = located(grid(), made(grid()))
    assert_found(grid(), answer)
    assert not named(answer) and not answer.details["estimates"]["background_share"]


def test_far_more_use_is_measured_and_is_no_leak():
    answer = located(grid(), made(grid(), leak="", demand_factor=1.6))
    assert answer.explained and answer.leak_probability < 0.5 and not named(answer)
    assert answer.details["estimates"]["demand_ratio"] == pytest.approx(1.6, rel=0.05)


def test_background_leakage_is_told_from_use_and_from_the_leak():
    street = changed(grid(), demand_factor=0.6, background=np.full(SIZE**2, 0.2e-3 / 57))
    answer = located(grid(), made(street))
    assert_found(grid(), answer)
    assert answer.details["estimates"]["background_share"] == pytest.approx(0.4, abs=0.15)


def test_a_throttle_may_be_far_from_its_sheet():
    assert_found(grid(), located(grid(), made(grid(), k=900.0)))


def test_a_logger_whose_clock_is_out_is_named_and_used():
    measured = made(grid())
    measured.values[:, 1] = np.roll(measured.values[:, 1], 6)
    with pytest.warns(UserWarning, match="clock"):
        answer = located(grid(), measured)
    assert_found(grid(), answer)
    assert answer.details["flagged_sensors"] == [{"id": "PJ2_2", "fault": "clock"}]


def regulated(controls=""):
    sections = {"more": "\nU 0 0", "valves": "P U J0_0 200 PRV 59", "controls": controls}
    return grid(inlet="A R U 20 300 120", **sections)


def test_a_prv_that_follows_the_clock_is_taken_from_its_logger():
    hours = "\n".join(f"LINK P {s} AT TIME {t}" for s, t in ((57, 0.2), (58.5, 0.3), (56, 0.45)))
    answer = located(regulated(), made(regulated(hours), loggers=f"{LOGGERS} J0_0"))
    assert_found(regulated(), answer)
    assert not named(answer)


def test_a_valve_of_unknown_position_is_taken_from_its_meter():
    def bypassed(controls=""):
        return grid(valves="T J0_1 J3_2 100 TCV 5", controls=controls)

    street = bypassed("LINK T 900 AT TIME 0.2\nLINK T CLOSED AT TIME 0.3\nLINK T 40 AT TIME 0.45")
    answer = located(bypassed(), made(street, meters=("A", "B", "T")))
    assert_found(bypassed(), answer)
    assert not named(answer)


def test_a_bypass_that_keeps_a_prv_idle_in_the_model_is_found_shut():
    sections = {"more": "\nU 0 0\nW 0 1", "valves": "P U W 100 PRV 45"}
    network = grid(inlet="A R J0_0 200 200 120\nC R U 50 150 120\nD J3_0 W 90 100 120", **sections)
    street = changed(network, shut=network.links("D"))
    answer = located(network, made(street, loggers=f"{LOGGERS} W", meters=("A", "B", "C")))
    assert_found(network, answer)
    assert named(answer) == {"D": "shut"}
