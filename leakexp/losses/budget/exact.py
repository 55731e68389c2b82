"""The best plan, as a mixed-integer linear programme."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from scipy import sparse

from leakexp.errors import LeakexpError, warn
from leakexp.losses.budget.assumptions import ACTIONS, ENABLERS
from leakexp.losses.budget.menu import CLASSES, REPAIRS, VALVES, Menu, Plan

# Many like zones give countless plans of nearly one worth. A count of branches ends the proof at
# the same plan on every machine; the time is a last resort.
_LIMITS = {"node_limit": 1000, "time_limit": 120.0}
_ROUNDING = 1e-6  # of the currency's unit
# A zone's variables: is an action funded, is an enabler paid, an action's spend, and its units
# by class, first without the zone's valves and then with them.
_SIZES = (len(ACTIONS), len(ENABLERS), len(ACTIONS), len(ACTIONS) * CLASSES * 2)
_FUNDED, _PAID, _SPEND, _FLAT_UNITS = np.split(np.arange(sum(_SIZES)), np.cumsum(_SIZES)[:-1])
_UNITS = _FLAT_UNITS.reshape(len(ACTIONS), CLASSES, 2)


def best_plan(menu: Menu, budget: float, tolerance: float = 1e-9) -> Plan:
    """The plan that saves most within one budget over all the menu's zones, to ``tolerance``."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    if menu.cost(menu.everything()).sum() <= budget:
        return menu.everything()
    gain, money, whole = np.zeros((3, len(menu), sum(_SIZES)))
    gain[:, _UNITS] = menu.yields[..., None]
    gain[:, _UNITS[REPAIRS, :, 1]] *= (1 - menu.reduction)[:, None, None]
    money[:, _SPEND], money[:, _PAID] = 1.0, menu.enablers
    whole[:, _FUNDED] = whole[:, _PAID] = 1
    whole[:, _UNITS] = menu.whole_units
    upper = np.full(gain.shape, np.inf)
    upper[:, _FUNDED], upper[:, _PAID] = menu.capacity > 0, 1.0
    upper[:, _UNITS] = (menu.counts * (menu.yields > 0))[..., None]
    upper[:, _UNITS[~REPAIRS, :, 1]] = 0.0
    blocks, limits = zip(*(_constraints(menu, zone) for zone in range(len(menu))), strict=True)
    rules = LinearConstraint(sparse.block_diag(blocks, format="csr"), ub=np.concatenate(limits))

    margin = 0.0
    for _ in range(8):
        with _silence():
            found = milp(
                -gain.ravel(),
                integrality=whole.ravel(),
                bounds=Bounds(0, upper.ravel()),
                constraints=[rules, LinearConstraint(money.ravel(), ub=max(budget - margin, 0.0))],
                options={"mip_rel_gap": tolerance} | _LIMITS,
            )
        if found.x is None:
            break
        values = found.x.reshape(gain.shape)
        funded = values[:, _FUNDED] > 0.5
        units = values[:, _UNITS].sum(axis=(2, 3)).round(0 if menu.whole_units else 10) * funded
        units = np.where(menu.price == 0, menu.capacity * funded, units.clip(0, menu.capacity))
        plan = Plan(units > 0, units)
        # The solver takes 0.999999 for 1, and so can overspend by a millionth of a fixed cost.
        if (excess := menu.cost(plan).sum() - budget) <= _ROUNDING + 1e-12 * budget:
            if not found.success:
                warn(
                    f"The plan for {budget:,.0f} over {len(menu)} zones was not proved the best, "
                    f"but none saves over {100 * found.mip_gap:.2g} % more."
                )
            return plan
        margin = 4 * (margin + excess)
    raise LeakexpError(
        f"No plan was found for a budget of {budget:,.0f} over {len(menu)} zones. "
        "Try task.rules.whole_units=false, or fewer zones."
    )


def _constraints(menu: Menu, zone: int) -> tuple[sparse.csr_array, list[float]]:
    rows, limits = [], []

    def at_most(limit: float, *terms: tuple[np.ndarray, float]) -> None:
        rows.append(np.zeros(sum(_SIZES)))
        limits.append(limit)
        for columns, factor in terms:
            rows[-1][columns] += factor

    valves = _FUNDED[VALVES]
    for action, (funded, spend, units) in enumerate(zip(_FUNDED, _SPEND, _UNITS, strict=True)):
        at = zone, action
        at_most(0, (funded, menu.fixed[at]), (units, menu.price[at]), (spend, -1))
        at_most(0, (funded, menu.least[at]), (spend, -1))
        for paid in _PAID[menu.needs[action]]:
            at_most(0, (funded, 1), (paid, -1))
        for count, (plain, lowered) in zip(menu.counts[at], units, strict=True):
            at_most(0, (plain, 1), (lowered, 1), (funded, -count))
            if REPAIRS[action]:
                at_most(count, (plain, 1), (valves, count))
                at_most(0, (lowered, 1), (valves, -count))
    return sparse.csr_array(np.array(rows)), limits


@contextmanager
def _silence() -> Iterator[None]:
    """HiGHS prints a line of its own debugging now and then, which no option turns off."""
    if sys.__stdout__ is None:  # a program without a console
        yield
        return
    kept = os.dup(1)
    try:
        with Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
