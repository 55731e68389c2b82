"""The inference's arithmetic, beside quadrature, dense algebra and known noise."""

import numpy as np
import pytest
from scipy import integrate, signal, stats

from leakexp import Manoeuvre, Schedule
from leakexp.inference import places, timing, windows
from leakexp.inference.covariance import Columns, Dense, Diagonals, Size, Terms
from leakexp.inference.noise import jitter, scatter


@pytest.mark.parametrize(("strength", "match"), [(4.0, 9.0), (0.01, 0.0), (30.0, -5.0)])
def test_a_leaks_size_is_integrated_out_as_quadrature_does(strength, match):
    prior = places.FlowPrior(2.0)

    def density(flow):
        chance = places._WEIGHTS @ stats.halfnorm.pdf(flow, scale=2.0 * places._WIDTHS)
        return chance * np.exp(match * flow - strength * flow**2 / 2)

    total = integrate.quad(density, 0, 80, points=[0.1, 1, 5])[0]
    given = np.array([strength]), np.array([match])
    assert prior.evidence(*given, np.zeros(1))[0] == pytest.approx(np.log(total), abs=1e-6)
    quantile = prior.quantiles(*given, np.ones(1), np.array([0.8]))
    assert integrate.quad(density, 0, quantile[0])[0] / total == pytest.approx(0.8, abs=1e-3)
    assert prior.beyond(*given, quantile)[0] == pytest.approx(0.2, abs=1e-3)


def test_terms_sum_to_the_dense_matrix():
    random = np.random.default_rng(0)
    many, few, residual = (random.normal(size=shape) for shape in ((9, 20), (9, 2), 9))
    own = np.arange(1.0, 10)
    terms = [Dense(few @ few.T), Columns(many), Columns(few, each=True), Diagonals(own[None])]
    stacked = Terms(terms, [Size(1.0), Size(2.0), Size(3.0), Size(1.0)], np.full(9, 0.5))
    covariance = stacked.covariance(np.log([2.0, 1.0, 1.0, 5.0, 3.0]))
    dense = (few * [11, 47]) @ few.T + 4 * many @ many.T + np.diag(3 * own + 0.5)
    weights = covariance.weights(covariance.whiten(residual))
    np.testing.assert_allclose(weights, np.linalg.solve(dense, residual), rtol=1e-8)
    assert covariance.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])


def learnt(terms, sizes, residual):
    stacked = Terms(terms, sizes, np.full(len(residual), 1e-9))
    scales = np.zeros(len(stacked.usual))
    for _ in range(30):
        covariance = stacked.covariance(scales)
        weights = covariance.weights(covariance.whiten(residual))
        scales = stacked.improved(scales, covariance.inverse(0 * residual), weights)
    return np.sqrt(stacked.usual * np.exp(scales))


def test_the_sizes_of_two_kinds_of_error_are_found_from_their_sum():
    random = np.random.default_rng(1)
    effects = random.normal(size=(300, 100))
    residual = effects @ random.normal(0, 0.3, 100) + random.normal(0, 2.0, 300)
    terms = [Columns(effects), Diagonals(np.ones((1, 300)))]
    np.testing.assert_allclose(learnt(terms, [Size(3.0), Size(0.1)], residual), [0.3, 2], rtol=0.2)


def test_an_error_that_cannot_be_seen_follows_the_neglect_that_can():
    residual = np.random.default_rng(2).normal(0, 5.0, 100)
    terms = [Diagonals(np.ones((1, 100))), Columns(np.zeros((100, 1))), Columns(np.zeros((100, 1)))]
    sizes = [Size(1.0, neglect=1.0), Size(1.0, neglect=1.0), Size(1.0)]
    seen, related, unrelated = learnt(terms, sizes, residual)
    assert 2 < related < seen and unrelated == pytest.approx(1.0)


def test_own_noise_is_measured_through_swings_jumps_and_shared_unrest():
    random, times = np.random.default_rng(2), np.arange(2000)
    shared = np.sin(times / 100) + 5 * (times > 700) + random.normal(0, 0.1, len(times))
    readings = shared[:, None] + random.normal(0, [0.03] * 7 + [0.3], (len(times), 8))
    np.testing.assert_allclose(jitter(readings), [0.03] * 7 + [0.3], rtol=0.25)


def test_scatter_gives_the_variance_of_a_mean():
    random, weight, own = np.random.default_rng(3), np.sin(np.linspace(0.1, 3, 30)), np.arange(30)
    found = [scatter(random.normal(size=(30, 1)), weight, own)[0, 0] for _ in range(300)]
    assert np.mean(found) == pytest.approx(weight @ weight / weight.sum() ** 2, rel=0.15)


def stepped(late, lags):
    """A valve's effect on three loggers, moved late, and the holds that its sheet gives."""
    times, knots = np.arange(0.0, 1200, 5), np.array([200, 260, 500, 560, 800, 860])
    schedule = Schedule((Manoeuvre("1", "k", tuple(knots), (0, 9, 9, 4, 4, 0)),))
    values = [np.interp(times - late - lag, knots, (0, 3, 3, 1, 1, 0)) for lag in lags]
    noise = np.random.default_rng(4).normal(0, 0.01, (len(times), len(lags)))
    return times, np.transpose(values) + noise, timing.holds(times, schedule)


@pytest.mark.parametrize("late", [-30, 0, 45])
def test_holds_lose_their_edges_only_if_the_crew_strayed(late):
    _, values, hold = stepped(late, [0, 0, 0])
    kept = timing.settled(hold, values, values)
    assert max(np.ptp(values[own]) for own in timing.members(kept)) < 0.1
    assert np.sum(kept >= 0) >= (0.8 if late else 0.97) * np.sum(hold >= 0)


def test_a_clock_that_is_out_is_found():
    np.testing.assert_allclose(timing.clock_lags(*stepped(0, [0, 90, -60])), [0, 90, -60], atol=15)


def test_a_flow_that_is_slow_to_settle_is_not_a_late_clock():
    times, values, hold = stepped(0, [0, 0])
    slow = signal.lfilter([0.15], [1, -0.85], values[:, 0].round(1))
    values[:, 0] = slow + values[:, 1] - values[:, 1].round(1)
    assert timing.clock_lags(times, values, hold)[0] > 0  # which only the model can explain
    expected = np.column_stack([slow, values[:, 1].round(1)])
    assert not timing.clock_lags(times, values, hold, expected).any()


def test_waves_at_the_start_of_each_hold_are_not_a_late_clock():
    times, values, hold = stepped(0, [0, 0])
    values[[own[0] for own in timing.members(hold)[1:]], 0] += 0.5
    assert not timing.clock_lags(times, values, hold).any()


@pytest.mark.parametrize(("late", "followed"), [(0, True), (40, False)])
def test_restless_use_is_not_a_crew_that_strayed(late, followed):
    _, values, hold = stepped(late, [0] * 9)
    use = signal.lfilter([1], [1, -0.9], np.random.default_rng(5).normal(0, 0.06, values.shape), 0)
    assert timing.follows_model(hold, values + use, stepped(0, [0] * 9)[1]) == followed


@pytest.mark.parametrize(("wanted", "count"), [(3, 7), (20, 20), (500, 36)])
def test_no_window_spans_both_a_hold_and_a_movement_or_is_too_short(wanted, count):
    times, _, hold = stepped(0, [0])
    cut = timing.members(windows.in_stretches(times, hold, wanted).label)
    assert len(cut) == count and sum(map(len, cut)) == len(times)
    assert all(len({*hold[own]}) == 1 and 5 * len(own) >= windows.SHORTEST for own in cut)


def test_days_are_folded_and_like_hours_merged_unless_other_pumps_ran():
    clock = np.arange(72) * 3600.0
    busy = 1.0 * (clock % 86400 >= 6 * 3600)[:, None]
    (cut,) = windows.by_time_of_day([(clock, busy, np.zeros(72, int))], 2)
    assert len({*zip(cut.label, busy[:, 0], strict=True)}) == len({*cut.label}) == 2
    (cut,) = windows.by_time_of_day([(clock, busy, np.arange(72) // 36)], 2)
    assert len({*cut.label}) == 4 and len({*cut.slot}) == 2
