import numba
import numpy as np
import pytest

import leakexp
from leakexp import Manoeuvre, Schedule, build
from leakexp.hydraulics.kernel.lanes import lane_array, load, store
from leakexp.hydraulics.kernel.powers import power
from tests.models import line

LAWS = ["linear", "gate", "butterfly", "table"]


@pytest.mark.parametrize(
    ("name", "opening", "k"),
    [("gate", 0.5, 2.06), ("gate", 0.25, 17), ("butterfly", 1 / 3, 118), ("table", 0.1, 200)],
)
def test_valve_curves_pass_through_their_tables(name, opening, k):
    law = build("valve_law", name)
    assert law.loss(opening) == pytest.approx(k)
    assert np.isinf(law.loss(0))


@pytest.mark.parametrize("name", LAWS)
def test_valve_laws_fall_to_zero_and_invert(name):
    law, openings = build("valve_law", name), np.linspace(0.01, 1, 100)
    losses = law.loss(openings)
    assert (np.diff(losses) < 0).all()
    assert losses[-1] == 0
    np.testing.assert_allclose(law.opening(losses), openings)


@pytest.mark.parametrize("name", LAWS)
def test_an_opening_loses_k_velocity_heads(name):
    law, network = build("valve_law", name), line()
    opening = float(law.opening(40.0))
    run = leakexp.simulate(
        network, schedule=Schedule((Manoeuvre("P0", "opening", (0,), (opening,)),), law)
    )
    # P2 is the same pipe as P0, without the valve.
    added = (40 - run.heads[0, 0]) - (run.heads[0, 1] - 10)
    assert added == pytest.approx(
        40 * (run.flows[0, 0] / 1000 / network.area[0]) ** 2 / 19.63, rel=1e-3
    )


def test_a_table_that_rises_is_refused():
    with pytest.raises(leakexp.InputError, match="valve_law: k must fall"):
        build("valve_law", "table", openings=[0.1, 0.5], k=[1, 5])


@pytest.mark.parametrize(
    ("quantity", "times", "values", "complaint"),
    [
        ("k", (5, 1), (0, 1), "increase"),
        ("k", (0, 1), (0, -1), "negative"),
        ("opening", (0, 1), (100, 50), "above 1"),
        ("speed", (0, 1), (1, 0), "no pump"),
    ],
)
def test_a_senseless_manoeuvre_is_refused(quantity, times, values, complaint):
    with pytest.raises(leakexp.InputError, match=complaint):
        leakexp.simulate(line(), schedule=Schedule((Manoeuvre("P0", quantity, times, values),)))


@numba.njit
def raise_rows(values, exponent):
    for row in range(values.shape[0]):
        store(values, row, power(load(values, row), exponent))


@pytest.mark.parametrize("exponent", [0.852, -0.9, 0.5, 2.95])
def test_vector_power_matches_the_c_library(exponent):
    values = lane_array(500)
    values[:] = 10 ** np.random.default_rng(0).uniform(-15, 10, values.shape)
    expected = values**exponent
    raise_rows(values, exponent)
    np.testing.assert_allclose(values, expected, rtol=2e-12)
