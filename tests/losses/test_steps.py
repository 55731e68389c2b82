"""Steps in night flow: on synthetic years, and on BattLeDIM's 2019."""

import runpy

import numpy as np
import pytest
from scipy.signal import lfilter

from leakexp.cli import ROOT
from leakexp.losses.nightflow.steps import find_steps
from tests.shared import shared_path

DAYS = np.arange(365)


def year(random):
    """Wandering demand, weekends, a season, slowly growing leaks, odd nights and gaps."""
    flows = 50 + lfilter([0.87], [1, -0.5], random.normal(size=365)) + 2 * (DAYS % 7 >= 5)
    flows += 5 * np.sin(DAYS / 58 + random.uniform(0, 6))
    for _ in range(3):
        flows += 15 * np.clip((DAYS - random.uniform(0, 365)) / random.uniform(40, 120), 0, 1)
    flows += 8 * (random.random(365) < 0.02)
    return np.where(random.random(365) < 0.02, np.nan, flows)


def test_a_year_without_steps_has_about_one_false_one():
    random = np.random.default_rng(5)
    assert np.mean([len(find_steps(year(random))) for _ in range(40)]) < 1.5


def test_steps_of_eight_deviations_are_dated_and_sized():
    random, sizes = np.random.default_rng(6), []
    for _ in range(20):
        nights, signs = (
            np.arange(15, 360, 30) + random.integers(-9, 9, 12),
            random.choice([-1, 1], 12),
        )
        steps = find_steps(year(random) + 8 * (DAYS[:, None] >= nights) @ signs + 100)
        for night, sign in zip(nights, signs, strict=True):
            sizes += [step.change * sign for step in steps if step.previous < night <= step.night]
    assert len(sizes) > 0.9 * 240 and np.mean(sizes) == pytest.approx(8, abs=0.3)


def test_exact_series():
    flat = np.full(60, 10.0)
    assert not find_steps(flat) and not find_steps(flat + 0.1 * DAYS[:60])
    assert not find_steps(flat + 5 * (DAYS[:60] == 30)) and not find_steps(
        flat + (DAYS[:60] % 7 > 4)
    )
    stepped = flat + 2 * (DAYS[:60] >= 30)
    stepped[28:33] = np.nan
    (step,) = find_steps(stepped)
    assert (step.previous, step.night, step.change) == (27, 33, pytest.approx(2))
    assert not find_steps(stepped, min_change=2.1)
    assert [step.night for step in find_steps(flat[:14] + (DAYS[:14] >= 12))] == [12]


@pytest.mark.filterwarnings("ignore::leakexp.errors.LeakexpWarning")
def test_the_abrupt_leaks_of_battledim():
    folder = shared_path("field-data/battledim")
    script = runpy.run_path(str(ROOT / "experiments" / "battledim_steps.py"))
    leaks = script["read_leaks"](folder)
    for district, least, large in (("below the pump", 8, 6), ("whole town", 5, 5)):
        dated, false = script["score"](script["find"](folder, script["DISTRICTS"][district]), leaks)
        found = [leak for leak, step in dated.items() if step]
        assert len(found) >= least and sum(leak.flow > 3 for leak in found) >= large
        assert not false
