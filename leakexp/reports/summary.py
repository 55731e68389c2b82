"""The few lines that a run prints."""

from collections.abc import Sequence
from typing import Any

from leakexp.errors import listing

_CASES_SHOWN = 10


def set_up_lines(result: dict[str, Any]) -> list[str]:
    moves = []
    for move in result["manoeuvres"]:
        if "k" in move:
            moves.append(f"link {move['link']} to K = {max(move['k']):.4g}")
        elif "opening" in move:
            moves.append(f"link {move['link']} to {min(move['opening']):.1%} open")
        elif "speed" in move:
            moves.append(f"pump {move['link']} to speed {move['speed'][-1]:g}")
        else:
            moves.append(f"hydrant at {move['node']}, {max(move['flow']):.3g} L/s")
    lines = [f"Manoeuvre  {listing(moves, 4) or 'none'}"]
    if result["sensors"] or result["meters"]:
        meters = listing(result["meters"]) or "none"
        lines.append(f"Loggers    {listing(result['sensors']) or 'none'}; flow meters {meters}")
    return lines


def case_lines(cases: Sequence[dict[str, Any]], metrics: dict[str, float]) -> list[str]:
    lines = [_case_line(case) for case in cases[:_CASES_SHOWN]]
    if len(cases) > _CASES_SHOWN:
        lines.append(f"           and {len(cases) - _CASES_SHOWN} more cases in result.json")
    if len(cases) > 1 and "exact_rate" in metrics:
        lines.append(
            f"Score      {metrics['exact_rate']:.0%} exact, {metrics['within_300m_rate']:.0%} "
            f"within 300 m, mean distance {metrics['mean_distance_m']:.0f} m"
        )
    return lines


def _case_line(case: dict[str, Any]) -> str:
    found = f"junction {case['node']}, {case['flow_lps']:.2f} L/s"
    if "true_node" not in case:
        return f"{case['name']:<10} {found}"
    if case["true_node"] is None:
        return f"No leak    found {found}"
    miss = "exact" if case["node"] == case["true_node"] else f"{case['distance_m']:.0f} m away"
    return (
        f"Leak       at {case['true_node']}, {case['true_flow_lps']:.2f} L/s; found {found}: {miss}"
    )
