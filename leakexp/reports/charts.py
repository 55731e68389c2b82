"""Measured against fitted traces, and the search's progress."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from leakexp.arrays import LITRE
from leakexp.locators.base import Location
from leakexp.measurements.model import Measurements
from leakexp.reports.drawing import BLUE, GREY, RED, figure

_MOST_SENSORS, _MOST_CURVES = 12, 30


def draw_traces(path: Path, name: str, measured: Measurements, fitted: Measurements | None) -> None:
    """A row per sensor: both traces, and beside them their difference, where a leak shows."""
    shown = (fitted or measured).sensors[:_MOST_SENSORS]
    columns = {sensor.id: column for column, sensor in enumerate(measured.sensors)}
    span = measured.times[-1] - measured.times[0]
    unit, seconds = ("h", 3600) if span > 3 * 3600 else ("min", 60) if span > 600 else ("s", 1)
    with figure(path, 10, 1.0 + 1.15 * len(shown)) as drawing:
        rows = drawing.subplots(len(shown), 2, sharex=True, squeeze=False, width_ratios=(3, 2))
        for index, (sensor, (trace, gap)) in enumerate(zip(shown, rows, strict=True)):
            scale, quantity = (LITRE, "L/s") if sensor.reads_flow else (1.0, "m")
            times, values = measured.times / seconds, measured.values[:, columns[sensor.id]] / scale
            dots = {"markersize": 5 if len(times) < 60 else 2, "markeredgewidth": 0}
            trace.plot(times, values, "o", color=BLUE, label="Measured", **dots)
            trace.set_ylabel(f"{sensor.id}\n{quantity}")
            gap.axhline(0, color=GREY, linewidth=0.8)
            if fitted is not None:
                model = fitted.values[:, index] / scale
                marker = "_" if len(times) == 1 else None
                trace.plot(
                    fitted.times / seconds, model, color=RED, lw=1, marker=marker, label="Fitted"
                )
                left = values - np.interp(measured.times, fitted.times, model)
                gap.plot(times, left, "o", color=BLUE, **dots)
                reach = max(1.15 * np.nanmax(np.abs(left), initial=0.0), 0.005)
                gap.set_ylim(-reach, reach)
        total = len((fitted or measured).sensors)
        some = f" (the first {len(shown)} of {total} sensors)" if total > len(shown) else ""
        rows[0, 0].set_title(f"Case {name}{some}")
        rows[0, 1].set_title("Measured less fitted")
        for axes in rows[-1]:
            axes.set_xlabel(f"Time ({unit})")
        drawing.legend(*rows[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)


def draw_convergence(path: Path, locations: Sequence[Location]) -> None:
    """The best score so far; for a locator that does not iterate, the scores of its ranking."""
    from matplotlib.ticker import FuncFormatter, NullFormatter

    searched = any(location.convergence for location in locations)
    with figure(path, 6.5, 4) as drawing:
        axes = drawing.subplots()
        for location in locations[:_MOST_CURVES]:
            if searched:
                steps, scores = np.reshape(location.convergence, (-1, 2)).T
            else:
                scores = np.asarray(location.scores[:50])
                steps = np.arange(1, len(scores) + 1)
            style: Any = {
                "alpha": 1 if len(locations) == 1 else 0.4,
                "marker": ".",
                "markersize": 3,
            }
            axes.step(
                steps,
                np.maximum(scores, 1e-12) if searched else scores,
                where="post",
                color=BLUE,
                **style,
            )
        if searched:
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            narrow = np.divide(*axes.get_ylim()[::-1]) < 10
            axes.yaxis.set_minor_formatter(
                axes.yaxis.get_major_formatter() if narrow else NullFormatter()
            )
        axes.set_xlabel("Simulations" if searched else "Rank of the junction")
        axes.set_ylabel("Best misfit so far" if searched else "Score (less is better)")
        shown = min(len(locations), _MOST_CURVES)
        axes.set_title(
            ("Convergence" if searched else "Ranking") + (f", {shown} cases" if shown > 1 else "")
        )
