"""The Bayesian locator's arithmetic, beside quadrature, dense algebra and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from leakexp import Manoeuvre, Schedule, build
from leakexp.hydraulics.operation import Operation, Scenarios
from leakexp.locators.base import Context
from leakexp.locators.bayesian import places
from leakexp.locators.bayesian.covariance import Covariance, stated, unknown
from leakexp.locators.bayesian.noise import jitter
from leakexp.locators.bayesian.recording import Recording
from leakexp.locators.bayesian.response import response
from leakexp.locators.bayesian.windows import holds, windows
from leakexp.network.reading import parse_network
from tests.locators.recordings import recorded
from tests.models import model_text


@pytest.mark.parametrize(("strength", "match"), [(4.0, 9.0), (0.01, 0.0), (30.0, -5.0)])
def test_a_leaks_size_is_integrated_out_as_quadrature_does(strength, match):
    sizes = places.SizePrior(2.0)

    def density(flow):
        prior = places._WEIGHTS @ stats.halfnorm.pdf(flow, scale=sizes.widths)
        return prior * np.exp(match * flow - strength * flow**2 / 2)

    total = integrate.quad(density, 0, 80, points=[0.1, 1, 5])[0]
    given = np.array([strength]), np.array([match])
    assert sizes.evidence(*given)[0] == pytest.approx(np.log(total), abs=1e-6)
    quantile = sizes.quantiles(*given, np.ones(1), np.array([0.8]))[0]
    assert integrate.quad(density, 0, quantile)[0] / total == pytest.approx(0.8, abs=1e-3)


def test_packed_parts_sum_to_the_dense_matrix():
    random = np.random.default_rng(0)
    whole, block = (a @ a.T for a in (random.normal(size=(9, 3)), random.normal(size=(3, 3))))
    rows, diagonal, residual = np.array([1, 4, 8]), np.arange(1.0, 10), random.normal(size=9)
    parts = [unknown("a", whole, 1.0), stated("b", block, 1.0, rows), stated("c", diagonal, 1.0)]
    dense = 2 * whole + np.diag(diagonal)
    dense[np.ix_(rows, rows)] += block
    covariance, weights = Covariance(9, parts, {"a": 2.0}), np.linalg.solve(dense, residual)
    np.testing.assert_allclose(covariance.solve(residual), weights, rtol=1e-8)
    np.testing.assert_allclose(covariance.share(["a"], residual), 2 * whole @ weights, rtol=1e-8)


def test_the_sizes_of_two_kinds_of_error_are_found_from_their_sum():
    random = np.random.default_rng(1)
    effects = random.normal(size=(500, 150))
    residual = effects @ random.normal(0, 0.3, 150) + random.normal(0, 2.0, 500)
    parts = [unknown("shared", effects @ effects.T, 100.0), unknown("own", np.ones(500), 100.0)]
    scales = Covariance(500, parts, {}).tuned(residual).scales
    np.testing.assert_allclose(np.sqrt([scales["shared"], scales["own"]]), [0.3, 2.0], rtol=0.15)


def test_noise_is_measured_through_a_slow_swing_and_a_jump():
    times = np.arange(2000)
    readings = np.sin(times / 100) + 5 * (times > 700)
    readings += np.random.default_rng(2).normal(0, 0.03, len(times))
    assert jitter(readings) == pytest.approx(0.03, rel=0.1)


def test_windows_part_holds_from_movements_and_fold_days():
    schedule = Schedule((Manoeuvre("1", "k", (100, 220, 400, 410), (0, 9, 9, 0)),))
    times = np.arange(0.0, 600, 5)
    label, moving = windows(times, schedule, 20), holds(times, schedule) < 0
    assert not set(label[moving]) & set(label[~moving])
    assert (label[(times > 100) & (times < 220)] >= 0).all()
    assert (label[(times >= 400) & (times <= 410)] == -1).all()  # too brief to average waves out
    days = windows(np.arange(72) * 3600.0, Schedule(), 60)
    np.testing.assert_array_equal(days, np.tile(np.arange(24), 3))


def regulated(setting=30.0, head=80.0):
    text = model_text(
        junctions="A 0 0\nB 0 0\nC 0 9\nD 0 6",
        reservoirs=f"R {head}\nS 29",
        pipes="1 R A 300 150 100\n2 B C 400 150 100\n3 C D 400 100 100\n4 S D 900 100 100",
        valves=f"V A B 150 PRV {setting}",
    )
    return parse_network(text, "regulated")


def test_responses_are_those_of_nudged_simulations():
    schedule = Schedule((Manoeuvre("2", "k", (60, 160, 300), (0, 80, 80)),))
    operation = Operation(np.arange(0.0, 300, 5), schedule)
    (measured,) = recorded(regulated(), [""], 0.0, "A C D", ["4"], operation)

    def recording(network):
        model = Context(network).model(measured)
        return Recording(model, np.isfinite(measured.values), 10)

    own = recording(regulated())
    slopes = response(own)

    def changed(**changes):
        return (own.simulate(replace(Scenarios.sound(), **changes))[0][0] - own.sound) / 1e-3

    nudged = schedule.with_positions_scaled(np.array([1, 1.001]))
    for slope, differenced in (
        (slopes.setting[:, 0], (recording(regulated(setting=30.001)).sound - own.sound) / 1e-3),
        (slopes.source[:, 0], (recording(regulated(head=80.001)).sound - own.sound) / 1e-3),
        (slopes.position[:, 1], changed(schedules=(nudged,))),
        (slopes.demand[:, 2], changed(demand_factor=1 + 1e-3 * np.eye(4)[None, 2:3])),
        (slopes.roughness[:, 1], changed(roughness_factor=1 + 1e-3 * np.eye(5)[1:2])),
    ):
        for rows in (own.reads_flow, ~own.reads_flow):
            scale = np.abs(differenced[rows]).max()
            np.testing.assert_allclose(slope[rows], differenced[rows], atol=0.02 * scale + 1e-5)


def test_the_swelling_of_pipes_is_the_elastic_solvers_gap():
    network = build("network", "two_loop").load()
    schedule = Schedule((Manoeuvre("1", "k", (60, 660), (0, 40)),))
    operation = Operation(np.arange(0.0, 660, 2), schedule)
    (measured,) = recorded(network, [""], 0.0, "6", ["1"], operation, build("solver", "elastic"))
    model = Context(network).model(measured)
    recording = Recording(model, np.isfinite(measured.values), 6)
    rows = recording.moving & recording.reads_flow
    gap = recording.means(measured.values - model.sound)[rows]
    np.testing.assert_allclose(response(recording).storage[rows, 0], gap, rtol=0.15)
