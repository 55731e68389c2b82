"""The Bayesian locator on a small town whose model is wrong. The data have pressure waves."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from leakexp import LeakexpWarning, Manoeuvre, Schedule, build
from leakexp.hydraulics.operation import Operation
from leakexp.locators.base import Context, Prior
from leakexp.measurements.synthetic import InstrumentErrors, ModelErrors
from leakexp.network.graph import distances
from leakexp.planning.sensors import inlets
from tests.locators.recordings import recorded
from tests.quick import without_figures

TIMES = np.arange(0.0, 1000, 5)
ERRORS = ModelErrors(demand=0.1, roughness=0.1, valve=0.05)
INSTRUMENTS = InstrumentErrors(noise=0.01, flow_noise=1e-4, offset=0.2)
LEAKS = [f"J{n}" for n in range(2, 120, 8)]


@cache
def context():
    return Context(build("network", "town", junctions=120).load(), demand_factor=0.3)


def meters():
    return [context().network.link_ids[link] for link in inlets(context().network)]


def throttling(late=0.0):
    times, losses = np.array([60, 90, 120, 220, 250, 280]), (0, 300, 3000, 3000, 300, 0)
    moves = (
        Manoeuvre(link, "k", tuple(times + 300.0 * n + late), losses)
        for n, link in enumerate(meters())
    )
    return Schedule(tuple(moves))


def made(leaks, size=0.5, schedule=None, errors=ERRORS, **rest):
    operation, solver = (
        Operation(TIMES, schedule or throttling(), 0.3),
        build("solver", "elastic", reaches=2),
    )
    loggers, network = "J3 J11 J19 J67 J110", context().network
    found = recorded(
        network, leaks, size, loggers, meters(), operation, solver, errors, INSTRUMENTS, **rest
    )
    return [replace(measured, schedule=throttling()) for measured in found]


def located(measured, **settings):
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", LeakexpWarning)
        answer = build("locator", "bayes", **settings).locate(context(), measured)
    return answer, " ".join(str(doubt.message) for doubt in doubts)


def miss(name, node):
    return distances(context().network, context().network.nodes(name))[0, node]


@cache
def usual():
    return made(LEAKS)


def test_leaks_are_found_and_the_sets_hold_them():
    network = context().network
    answers, doubts = zip(*map(located, usual()), strict=True)
    truths = network.nodes(LEAKS)
    assert np.mean([miss(name, one.node) for name, one in zip(LEAKS, answers, strict=True)]) < 200
    assert sum(j in one.credible_set for j, one in zip(truths, answers, strict=True)) >= 14
    assert np.median([len(one.credible_set) for one in answers]) <= 5
    assert all(one.leak_probability > 0.9 and one.explained and not one.others for one in answers)
    assert not any(doubts)
    assert np.median([one.coefficient for one in answers]) == pytest.approx(5e-4, rel=0.1)
    for answer, measured in zip(answers, usual(), strict=True):
        assert answer.probabilities.sum() == pytest.approx(1)
        assert answer.pipe_probabilities.sum() == pytest.approx(1)
        assert np.abs(np.median(answer.fitted.values - measured.values, axis=0)).max() < 0.05


def test_a_sound_network_is_not_called_leaking_but_is_still_ranked():
    (measured,) = made([""])
    answer, doubts = located(measured)
    assert answer.leak_probability < 0.5 and not doubts
    assert answer.probabilities.sum() == pytest.approx(1) and len(answer.credible_set) > 5


def test_the_same_readings_give_the_same_answer_whatever_came_before():
    first = located(usual()[0])[0]
    located(usual()[1])
    np.testing.assert_array_equal(located(usual()[0])[0].scores, first.scores)


def test_noise_and_wander_are_estimated_from_the_readings():
    (restless,) = made(["J20"], errors=replace(ERRORS, wander=0.2))
    unrated = tuple(replace(sensor, sigma=None) for sensor in restless.sensors)
    pair = replace(restless, sensors=unrated), usual()[0]
    wander, calm = (located(one)[0].details["estimates"]["wander"] for one in pair)
    assert calm < 0.02 and 0.08 < wander < 0.3  # some of it passes for a swing of total demand
    extra = np.random.default_rng(0).normal(0, 0.3, len(TIMES))[:, None] * np.eye(len(unrated))[1]
    answer, doubts = located(replace(usual()[3], values=usual()[3].values + extra))
    # The holds have 95 readings, from which one standard error is a tenth.
    assert answer.details["estimates"]["noise"]["PJ11"] == pytest.approx(0.3, rel=0.3)
    assert answer.details["flagged_sensors"] == [{"id": "PJ11", "fault": "noisy"}]
    assert "noisier" in doubts


def test_a_logger_at_the_wrong_height_is_named_and_moves_nothing():
    measured = usual()[5]
    answer, doubts = located(replace(measured, values=measured.values + 3 * np.eye(8)[2]))
    assert answer.details["flagged_sensors"] == [{"id": "PJ19", "fault": "offset"}]
    assert "elevation" in doubts and answer.explained
    assert answer.node == located(measured)[0].node


def test_readings_from_another_test_are_not_explained():
    measured = usual()[0]
    answer, doubts = located(replace(measured, values=np.roll(measured.values, 60, axis=0)))
    assert answer.explained is False and "no leak explains" in doubts


def test_a_late_crew_does_not_move_the_answer():
    (measured,) = made(["J20"], schedule=throttling(late=15.0))
    answer, doubts = located(measured)
    assert answer.explained and not doubts
    assert context().network.nodes("J20")[0] in answer.credible_set


def test_a_baseline_shows_a_leak_that_model_error_hides():
    network, day = context().network, Operation(np.arange(24) * 3600.0, demand_factor=0.3)
    settings = {"errors": ModelErrors(0.1, 0.1, 0.1), "instruments": INSTRUMENTS, "baseline": True}
    (measured,) = recorded(network, ["J20"], 0.04, "J3 J11 J19", meters(), day, **settings)
    assert located(replace(measured, baseline=None))[0].leak_probability < 0.7
    unchanged = replace(context(), prior=Prior(change=0.0))
    answer = build("locator", "bayes").locate(unchanged, measured)
    assert answer.leak_probability > 0.99
    assert answer.coefficient == pytest.approx(4e-5, rel=0.3)


def test_a_leak_beside_a_logger_is_not_taken_for_a_fault_of_that_logger():
    network = build("network", "town").load()
    errors = ModelErrors(demand=0.1, roughness=0.1), InstrumentErrors(0.02, 2e-4)
    loggers, links = "J77 J110 J116 J132 J245", ["P1", "P2", "P3"]
    (measured,) = recorded(
        network, ["J245"], 0.33, loggers, links, errors=errors[0], instruments=errors[1]
    )
    answer = build("locator", "bayes").locate(Context(network, prior=Prior(faults=0)), measured)
    assert network.nodes("J245")[0] in answer.ranking[:3] and len(answer.credible_set) < 15
    assert answer.leak_probability > 0.9 and answer.explained


def test_a_second_leak_is_added_when_there_is_one():
    (measured,) = made(["J6 J100"], 0.8, errors=ModelErrors())
    answer = located(measured)[0]
    found = [answer.node, *(leak.node for leak in answer.others)]
    assert len(found) == 2
    assert max(min(miss(name, node) for node in found) for name in ("J6", "J100")) < 300
    assert not located(measured, max_leaks=1)[0].others


def test_a_large_leak_behind_a_throttled_inlet_is_explained(command, monkeypatch):
    """So curved that the model is linearised again, in the middle of the other corrections."""
    without_figures(monkeypatch)
    errors = "noise=0.01 calibration_error=0.1 truth.valve_error=0.05 truth.total_demand_error=0.1"
    test = "network.junctions=40 manoeuvre=designed sensors=designed sensors.count=3 duration=2100"
    run = command("locator=bayes", "leak.node=[J1,J3,J10,J4]", *errors.split(), *test.split())
    assert all(case["explained"] and case["in_credible_set"] for case in run.result["cases"])
    assert not run.result["warnings"]


def test_more_use_than_in_the_baseline_is_no_leak():
    network, day = context().network, Operation(np.arange(24) * 3600.0, demand_factor=0.3)
    settings = {"errors": ModelErrors(0.1, 0.1), "instruments": INSTRUMENTS}
    loggers = "J3 J11 J19 J67 J110"
    (before,) = recorded(network, [""], 0, loggers, meters(), day, **settings)
    busier = replace(day, demand_factor=0.3 * 1.04)
    (after,) = recorded(network, [""], 0, loggers, meters(), busier, **settings)
    answer, doubts = located(replace(after, baseline=before))
    assert answer.leak_probability < 0.5 and not doubts
