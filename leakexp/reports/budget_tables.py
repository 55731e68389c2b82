"""A budget study as tables, as entries of ``result.json``, and as lines for the terminal."""

from pathlib import Path
from typing import Any

import numpy as np

from leakexp.losses.budget.assumptions import ACTIONS, ENABLERS
from leakexp.losses.budget.menu import REAL, VALVES, Plan
from leakexp.losses.budget.settings import BudgetSettings
from leakexp.losses.budget.study import BudgetStudy
from leakexp.measurements.files import write_table
from leakexp.network.model import Network

TABLES = ("zones.csv", "plan.csv", "balance.csv", "curve.csv", "genetic_plan.csv", "valves.csv")
_UNITS = ("leaks", "meters", "meters", "connections", "leaks", "valves")
_MOST_LINES = 12


def zone_entries(study: BudgetStudy) -> list[dict[str, Any]]:
    return [
        {"name": zone.name}
        | _outcome(study, row)
        | {"actions": _actions(study, study.plan, row), "balance_m3_per_year": _balance(study, row)}
        | {"assumed": list(zone.assumed)}
        for row, zone in enumerate(study.zones)
    ]


def _outcome(study: BudgetStudy, row: int) -> dict[str, Any]:
    zone, plan, genetic = study.zones[row], study.plan, study.genetic_plan
    saved, balance = study.menu.saving(plan)[row], zone.balance
    saving, real = float(saved.sum()), float(saved[REAL].sum())
    daily = 1000 / 365 / zone.connections
    found: dict[str, Any] = {
        "spend": float(study.menu.cost(plan)[row]),
        "saving_m3_per_year": saving,
        "real_saving_m3_per_year": real,
        "apparent_saving_m3_per_year": float(saved[~REAL].sum()),
        "loss_fraction_before": balance.losses / balance.system_input,
        # Recovered apparent loss is billed from now on; only real savings lower the input.
        "loss_fraction_after": (balance.losses - saving) / (balance.system_input - real),
        "l_per_connection_day_before": balance.losses * daily,
        "l_per_connection_day_after": (balance.losses - saving) * daily,
        "pressure_before_m": zone.pressure,
        "pressure_after_m": zone.target_pressure if plan.funded[row, VALVES] else zone.pressure,
        "length_m": zone.length,
        "connections": zone.connections,
    }
    if genetic is not None:
        found["ga_saving_m3_per_year"] = float(study.menu.saving(genetic)[row].sum())
    if study.check is not None:
        found["pressure_after_m"] = study.check.mean[zone.name]
        found["critical_node"], found["lowest_pressure_m"] = study.check.lowest[zone.name]
    return found


def _actions(study: BudgetStudy, plan: Plan, row: int) -> list[dict[str, Any]]:
    menu, units = study.menu, plan.units[row].copy()
    spend, saving = menu.spend(plan)[row], menu.saving(plan)[row]
    units[VALVES] *= study.zones[row].valves
    keys = ("action", "spend", "quantity", "unit", "saving_m3_per_year", "loss")
    paid = menu.enabler_spend(plan.funded)[row]
    rows: list[tuple[Any, ...]] = [
        (ENABLERS[at], float(paid[at]), None, None, 0.0, None) for at in np.flatnonzero(paid)
    ]
    for at in np.flatnonzero(plan.funded[row]):
        loss = "real" if REAL[at] else "apparent"
        rows.append(
            (ACTIONS[at], float(spend[at]), float(units[at]), _UNITS[at], float(saving[at]), loss)
        )
    return [dict(zip(keys, values, strict=True)) for values in rows]


def _balance(study: BudgetStudy, row: int) -> dict[str, float]:
    zone = study.zones[row]
    return zone.balance.lines() | {
        "background_leakage": zone.background,
        "reported_leakage": zone.reported,
        "findable_leakage": float(sum(water for _, water in zone.findable)),
        "meter_ageing": zone.meter_ageing,
        "flat_rate": zone.flat_rate,
        "fraud": zone.fraud,
    }


def budget_metrics(study: BudgetStudy, settings: BudgetSettings) -> dict[str, float]:
    outcomes = [_outcome(study, row) for row in range(len(study.zones))]
    names = [name for name in outcomes[0] if name.endswith(("spend", "m3_per_year"))]
    metrics = {name: float(sum(each[name] for each in outcomes)) for name in names}
    saving, real = metrics["saving_m3_per_year"], metrics["real_saving_m3_per_year"]
    losses = sum(zone.balance.losses for zone in study.zones)
    supplied = sum(zone.balance.system_input for zone in study.zones)
    metrics["budget"] = float(sum(purse.budget for purse in study.purses))
    metrics["loss_fraction_before"] = losses / supplied
    metrics["loss_fraction_after"] = (losses - saving) / (supplied - real)
    if study.searches:
        shortfall = saving - metrics["ga_saving_m3_per_year"]
        metrics["ga_gap"] = round(shortfall / saving, 9) + 0.0 if saving else 0.0
    if settings.water_cost is not None or settings.tariff is not None:
        value = real * (settings.water_cost or 0) + (saving - real) * (settings.tariff or 0)
        metrics["value_per_year"] = value
        if value > 0:
            metrics["payback_years"] = metrics["spend"] / value
    if study.check is not None:
        metrics["lowest_pressure_m"] = min(each["lowest_pressure_m"] for each in outcomes)
    return metrics


def write_budget_tables(folder: Path, study: BudgetStudy, network: Network | None) -> None:
    def write(name: str, rows: list[dict[str, Any]]) -> None:
        cells = [
            [
                round(cell, 2 if abs(cell) > 1 else 4) if isinstance(cell, float) else cell
                for cell in row.values()
            ]
            for row in rows
        ]
        if rows:
            write_table(folder / name, list(rows[0]), cells)

    zones = [(row, {"zone": zone.name}) for row, zone in enumerate(study.zones)]
    write("zones.csv", [name | _outcome(study, row) for row, name in zones])
    write("balance.csv", [name | _balance(study, row) for row, name in zones])
    for file, plan in (("plan.csv", study.plan), ("genetic_plan.csv", study.genetic_plan)):
        if plan is not None:
            write(file, [name | each for row, name in zones for each in _actions(study, plan, row)])
    points = [
        {"zone": purse.name, "budget": float(budget), "saving_m3_per_year": float(saving)}
        for purse, curve in zip(study.purses, study.curves, strict=False)
        for budget, saving in zip(*curve, strict=True)
    ]
    write("curve.csv", points)
    write("valves.csv", valve_entries(study, network))


def valve_entries(study: BudgetStudy, network: Network | None) -> list[dict[str, Any]]:
    if study.check is None or network is None:
        return []
    links, nodes = network.link_ids, network.node_ids
    return [
        {
            "zone": zone,
            "link": links[each.link],
            "node": nodes[each.node],
            "setting_m": each.setting,
        }
        for zone, valves in study.check.valves.items()
        for each in valves
    ]


def budget_lines(study: BudgetStudy, metrics: dict[str, float], currency: str) -> list[str]:
    savings = study.menu.saving(study.plan).sum(axis=1)
    lines = []
    for row in sorted(np.argsort(-savings, kind="stable")[:_MOST_LINES]):
        funded = [ACTIONS[at].replace("_", " ") for at in np.flatnonzero(study.plan.funded[row])]
        bought = ", ".join(funded) or "nothing is funded"
        lines.append(f"Zone       {study.zones[row].name}: {savings[row]:,.0f} m³/year; {bought}")
    if len(savings) > _MOST_LINES:
        lines.append(f"Zone       {len(savings) - _MOST_LINES} more are in zones.csv")
    templates = (
        "Spend      {currency} {spend:,.0f} of {budget:,.0f}",
        "Saving     {saving_m3_per_year:,.0f} m³/year: {real_saving_m3_per_year:,.0f} of water, "
        "and {apparent_saving_m3_per_year:,.0f} newly billed",
        "Losses     from {loss_fraction_before:.1%} to {loss_fraction_after:.1%} of the input",
        "Value      {currency} {value_per_year:,.0f} a year; repaid in {payback_years:.1f} years",
        "Genetic    {ga_saving_m3_per_year:,.0f} m³/year, {ga_gap:.3%} short of the exact plan",
        "Pressure   simulated with the plan: the lowest at a customer is {lowest_pressure_m:.2f} m",
    )
    for template in templates:
        try:
            lines.append(template.format(currency=currency, **metrics))
        except KeyError:  # that part of the study was not asked for
            continue
    return lines
