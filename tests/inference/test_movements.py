"""Following a test's movements, and what rigid columns leave out of them."""

from dataclasses import replace

import numpy as np
import pytest

from leakexp import Manoeuvre, Schedule, build
from leakexp.hydraulics.operation import Operation
from leakexp.locators.base import Context
from leakexp.locators.bayes.set_up import study_of
from tests.locators.recordings import recorded
from tests.models import model

NETWORK = model(
    junctions="A 0 10\nB 0 20\nC 0 10",
    reservoirs="R 80",
    pipes="1 R A 100 300 100\n2 A B 900 400 100\n3 B C 900 400 100",
)


def recording(solver, hold=48, late=0.0, demand=1.0):
    """One slow movement between two holds, as the locator cuts it."""
    times = np.arange(0.0, 2 * hold + 241, 8)
    knots = np.array([hold, hold + 240, times[-1]])
    sheet, done = (
        Schedule((Manoeuvre("1", "k", tuple(knots + by), (0, 900, 900)),)) for by in (0, late)
    )
    (measured,) = recorded(NETWORK, [""], 0.0, "A C", ["1"], Operation(times, done, demand), solver)
    return study_of(Context(NETWORK), replace(measured, schedule=sheet)).test


def test_storage_is_what_the_elastic_solver_adds_to_the_inflow():
    test = recording(build("solver", "elastic", wave_speed=1000.0))
    found, said = (
        rows[8:34, 2].mean() for rows in (test.values - test.replayed, test.replay.storage)
    )
    assert said < -1e-4 and said == pytest.approx(found, rel=0.15)


@pytest.mark.parametrize(
    ("hold", "late", "followed"), [(64, 0, True), (480, 0, False), (64, 40, False)]
)
def test_short_holds_keep_the_movement_despite_more_demand_but_not_if_late(hold, late, followed):
    assert recording(build("solver", "rigid"), hold, late, 1.06).windows.moving == followed


def test_a_movements_rows_are_simulated_in_full_and_not_at_one_instant():
    rigid = build("solver", "rigid")
    test, busier = recording(rigid, 64), recording(rigid, 64, demand=1.1)
    rows = test.simulated(replace(test.nominal, demand=1.1 * test.nominal.demand))
    assert test.windows.moving
    np.testing.assert_allclose(rows, test.means(busier.values), atol=1e-4)
