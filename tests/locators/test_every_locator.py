"""What all locators must do. EPANET makes the data, unless a test says otherwise."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from leakexp import Manoeuvre, Schedule, build
from leakexp.errors import InputError, LeakexpWarning
from leakexp.hydraulics.operation import Operation
from leakexp.hydraulics.solvers import SteadySolver
from leakexp.locators.base import Context, Location, Prior
from leakexp.measurements.model import Sensor
from leakexp.measurements.synthetic import InstrumentErrors
from leakexp.network.reading import parse_network
from leakexp.registry import components
from tests.locators.recordings import recorded
from tests.shared import shared_network

pytestmark = pytest.mark.filterwarnings("ignore::leakexp.errors.LeakexpWarning")
INFORMED = sorted(set(components("locator")) - {"random"})
EXACT_MODEL = Prior(demand=0, roughness=0, valve=0, offset=0)
THROTTLED = Operation(np.arange(7.0), Schedule((Manoeuvre("1", "k", (1, 6), (0, 20)),)))
MAY_REFUSE = {(name, solver) for name in ("migha", "bayes") for solver in ("elastic", "epanet")}


@cache
def two_loop():
    return build("network", "two_loop").load()


@cache
def made_by(solver):
    return recorded(two_loop(), ["6"], 1.0, None, ["1"], THROTTLED, build("solver", solver))[0]


def assert_sized(answer, measured):
    """The orifice is 1 L/s per m^0.5. A locator that states an interval is held to that."""
    low, high = answer.flow_interval or (0.98 * answer.flow, 1.02 * answer.flow)
    assert low <= 1e-3 * np.sqrt(measured.values[0, answer.node]) <= high


@pytest.mark.parametrize("optimizer", sorted(components("optimizer")))
@pytest.mark.parametrize("solver", sorted(components("solver")))
@pytest.mark.parametrize("locator", sorted(components("locator")))
def test_every_pairing_runs_or_is_refused_with_the_reason(locator, solver, optimizer):
    """Each solver explains its own data."""
    network, parts = two_loop(), {"optimizer": build("optimizer", optimizer), "prior": EXACT_MODEL}
    context = Context(network, build("solver", solver), **parts)
    try:
        answer = build("locator", locator).locate(context, made_by(solver))
    except InputError as refusal:
        assert (locator, solver) in MAY_REFUSE
        assert "solver=steady" in str(refusal)
        return
    assert isinstance(answer, Location)
    assert len(set(answer.ranking)) == len(answer.ranking) == len(answer.scores)
    assert (np.diff(answer.scores) >= 0).all()
    if locator != "random":
        assert network.node_ids[answer.node] == "6"
        assert_sized(answer, made_by(solver))
        np.testing.assert_allclose(answer.fitted.values, made_by(solver).values, atol=0.1)


@pytest.mark.parametrize("hours", [1, 24])
@pytest.mark.parametrize("locator", ["angle", "inverse", "migha"])
def test_every_junction_of_hanoi_from_a_logger_at_each(locator, hours):
    hanoi = shared_network("hanoi")
    day = Operation(np.arange(hours) * 3600.0)
    optimizer = build("optimizer", "ga" if locator == "inverse" else "pso")
    context, leaks = Context(hanoi, SteadySolver(), optimizer=optimizer), hanoi.junction_ids
    leaks = leaks if hours == 1 else leaks[::6]
    answers = [
        build("locator", locator).locate(context, measured)
        for measured in recorded(hanoi, leaks, 2.0, operation=day)
    ]
    assert tuple(hanoi.node_ids[answer.node] for answer in answers) == leaks
    np.testing.assert_allclose([answer.coefficient for answer in answers], 2e-3, rtol=0.01)


@pytest.mark.parametrize("locator", INFORMED)
def test_gaps_and_a_baseline_that_takes_out_the_loggers_offsets(locator):
    network, offsets = two_loop(), InstrumentErrors(offset=1.0)
    (measured,) = recorded(
        network, ["4"], 1.0, None, ["1"], THROTTLED, instruments=offsets, baseline=True
    )
    measured.values[::2, 1] = measured.values[3] = measured.baseline.values[4, 2] = np.nan
    context = Context(network, SteadySolver(), prior=replace(EXACT_MODEL, offset=1.0))
    answer = build("locator", locator).locate(context, measured)
    assert network.node_ids[answer.node] == "4"


@pytest.mark.parametrize("locator", INFORMED)
def test_a_logged_reservoir_overrides_the_model(locator):
    network = two_loop()
    lower = parse_network(network.text.replace("210", "207"), "lower")
    (measured,) = recorded(lower, ["7"], 1.0)
    sensors = (Sensor("source", "head", "1"), *measured.sensors)
    logged = replace(measured, sensors=sensors, values=np.insert(measured.values, 0, 207.0, axis=1))
    answer = build("locator", locator).locate(Context(network, prior=EXACT_MODEL), logged)
    assert network.node_ids[answer.node] == "7"
    assert_sized(answer, measured)


@pytest.mark.parametrize("locator", ["angle", "inverse", "migha"])
def test_no_readings_are_refused_and_no_leak_is_given_no_flow(locator):
    (measured,), context = recorded(two_loop(), [""], 0.0), Context(two_loop())
    assert build("locator", locator).locate(context, measured).flow < 1e-6
    with pytest.raises(InputError, match="has no reading"):
        build("locator", locator).locate(
            context, replace(measured, values=measured.values * np.nan)
        )


@pytest.mark.parametrize("optimizer", sorted(components("optimizer")))
def test_every_optimizer_keeps_the_budget_and_counts_its_simulations(optimizer, monkeypatch):
    hanoi = shared_network("hanoi")
    (measured,) = recorded(hanoi, ["17"], 2.0)
    context = Context(hanoi, optimizer=build("optimizer", optimizer))
    model, counts = context.model(measured), []
    readings = model.readings
    monkeypatch.setattr(
        model, "readings", lambda *leaks: counts.append(len(leaks[0])) or readings(*leaks)
    )
    assert build("locator", "inverse").locate(context, measured).evaluations == sum(counts) > 40
    counts.clear()
    answer = build("locator", "inverse", budget=40).locate(context, measured)
    assert answer.evaluations == sum(counts) == 40


def test_an_optimizer_that_is_not_used_is_named():
    context = Context(two_loop(), optimizer=build("optimizer", "ga"))
    with pytest.warns(LeakexpWarning, match="optimizer=ga changes nothing"):
        build("locator", "angle").locate(context, made_by("rigid"))


def test_chance_is_even_differs_between_cases_and_repeats_with_the_seed():
    def draws(seed):
        context, locator = Context(two_loop(), seed=seed), build("locator", "random")
        return [locator.locate(context, made_by("steady")).node for _ in range(600)]

    first = draws(1)
    assert first == draws(1) != draws(2)
    np.testing.assert_allclose(np.bincount(first), np.full(6, 100), atol=35)
