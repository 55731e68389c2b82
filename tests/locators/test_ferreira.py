"""The angle and calibration methods. EPANET makes the data, unless a test says otherwise."""

from dataclasses import replace

import numpy as np
import pytest

from leakexp import build
from leakexp.errors import InputError
from leakexp.hydraulics.operation import Operation
from leakexp.hydraulics.solvers import SteadySolver
from leakexp.locators.base import Context
from leakexp.locators.candidates import among_pipes, least_detectable
from tests.locators.recordings import recorded
from tests.shared import shared_network

LOGGERS = "37 58 131 227 232"


def test_the_published_angle_and_size_by_hand():
    network, day = build("network", "two_loop").load(), Operation(np.arange(2.0))
    sound, measured = recorded(network, ["", "7"], 4.0, "3 5 7", ["1"], day)
    measured.values[1, 0] += 0.3
    answer = build("locator", "angle", resize=False).locate(Context(network), measured)
    residual = (measured.values - sound.values)[:, :3]
    pressures = recorded(network, [""], 0.0)[0].values[0]
    for node, score in zip(answer.ranking, answer.scores, strict=True):
        size = 3.0 / np.sqrt(pressures[node])
        (nominal,) = recorded(network, [network.node_ids[node]], size, "3 5 7", (), day)
        slope = (nominal.values - sound.values[:, :3]) / size
        lengths = np.linalg.norm(residual, axis=1) * np.linalg.norm(slope, axis=1)
        angles = np.degrees(np.arccos((residual * slope).sum(axis=1) / lengths))
        assert score == pytest.approx(angles.mean(), abs=0.01)
        if node == answer.node:
            fitted = (residual * slope).sum() / (slope**2).sum()
            assert answer.coefficient * 1000 == pytest.approx(fitted, rel=1e-3)


def test_resizing_cures_the_misses_with_large_bursts():
    modena = shared_network("modena")
    leaks, context = modena.junction_ids[::14], Context(modena)
    recordings, hits = recorded(modena, leaks, 5.0, LOGGERS), []
    for resize in (False, True):
        locator = build("locator", "angle", resize=resize)
        nodes = [modena.node_ids[locator.locate(context, one).node] for one in recordings]
        hits.append(np.equal(nodes, leaks).mean())
    assert hits[0] < 0.8
    assert hits[1] == 1


def test_the_angle_needs_two_loggers():
    network = build("network", "two_loop").load()
    with pytest.raises(InputError, match="two pressure loggers"):
        build("locator", "angle").locate(Context(network), *recorded(network, ["7"], 1, "5", ["1"]))


def test_the_relative_objective_by_hand():
    network, day = build("network", "two_loop").load(), Operation(np.arange(3.0))
    (measured,) = recorded(network, ["6"], 2.0, "3 5 7", ["1", "3"], day)
    measured = replace(measured, values=measured.values * [1.01, 0.99, 1.0, 1.02, 1.0])
    measured.values[1, 0] = np.nan
    settings = {"objective": "relative", "pressure_accuracy": 0.02, "flow_accuracy": 0.05}
    answer = build("locator", "inverse", **settings).locate(Context(network), measured)
    left, expected = measured.values - answer.fitted.values, 0.0
    for columns, accuracy in ((slice(3), 0.02), (slice(3, 5), 0.05)):
        unit = accuracy * np.nanmean(measured.values[:, columns])
        expected += np.nanmean((left[:, columns] / unit) ** 2, axis=1).sum()
    assert answer.scores[0] == pytest.approx(expected, rel=1e-6)


def test_the_filter_drops_the_junctions_beside_valves_pumps_and_sources():
    town = shared_network("l-town")
    kept = {town.node_ids[node] for node in among_pipes(town, np.arange(town.junction_count))}
    valves, pump, sources = "n303 n300 n336 n111 n229 n226", "n54", "n343"
    assert set(town.junction_ids) - kept == {*valves.split(), pump, sources}


def test_the_least_detectable_leak_just_moves_a_logger():
    modena = shared_network("modena")
    (sound,) = recorded(modena, [""], 0.0, LOGGERS)
    least = least_detectable(Context(modena).model(sound), np.full(5, 0.05))
    felt = np.flatnonzero(np.isfinite(least))
    for node in felt[::30]:
        (leaking,) = recorded(modena, [modena.node_ids[node]], least[node] * 1000, LOGGERS)
        assert np.abs(leaking.values - sound.values).max() == pytest.approx(0.05, rel=0.02)
    answer = build("locator", "inverse", resolution=0.05).locate(Context(modena), sound)
    assert answer.coefficient == pytest.approx(least[answer.node])
    assert set(answer.ranking) <= set(felt)
    with pytest.raises(InputError, match="half the total demand"):
        build("locator", "inverse", resolution=500).locate(Context(modena), sound)


@pytest.mark.parametrize("size", [0.45, 1.8, 3.0])
def test_the_genetic_algorithm_is_exact_over_a_day_of_l_town(size):
    """One model makes and explains these data."""
    town, day = shared_network("l-town"), Operation(np.arange(6) * 4 * 3600.0)
    loggers = "n50 n55 n56 n172 n284 n457 n464 n644"
    (measured,) = recorded(town, ["n76"], size, loggers, ["p227", "p235"], day, SteadySolver())
    locator = build("locator", "inverse", objective="relative", pipes_only=True)
    answer = locator.locate(Context(town, optimizer=build("optimizer", "ga")), measured)
    assert town.node_ids[answer.node] == "n76"
    assert answer.coefficient * 1000 == pytest.approx(size, rel=0.01)


def test_the_index_space_finds_a_leak_in_a_small_network_and_repeats():
    hanoi, optimizer = shared_network("hanoi"), build("optimizer", "ga", space="index", polish=0)
    (measured,) = recorded(hanoi, ["17"], 20.0)
    locator = build("locator", "inverse", max_coefficient=50)
    first, again = (locator.locate(Context(hanoi, optimizer=optimizer), measured) for _ in range(2))
    assert hanoi.node_ids[first.node] == "17"
    assert first.convergence == again.convergence
