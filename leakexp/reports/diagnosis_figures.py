"""The figures of a diagnosis: the fit, Pareto charts and maps."""

from pathlib import Path
from typing import Any

import numpy as np

from leakexp.arrays import LITRE, Floats, Mask
from leakexp.losses.diagnosis.day import HOURS
from leakexp.losses.diagnosis.procedure import Diagnosis
from leakexp.losses.diagnosis.rivals import likeliest
from leakexp.losses.diagnosis.worksheet import pareto
from leakexp.network.layout import has_coordinates
from leakexp.reports.drawing import BLUE, GREEN, GREY, ORANGE, RED, figure
from leakexp.reports.geometry import drawn_shapes

FIGURES = ("classes.png", "fit.png", "fit_grid.png", "losses.png", "pareto.png")
_CLASSES = {"A": (RED, 3.2), "B": (ORANGE, 1.8), "C": (GREY, 1.0)}
_FAINTEST = 0.01  # the least top of a map's scale, so that rounding errors do not show
_MOST_PANELS, _MOST_BARS, _MOST_NAMES = 20, 25, 60


def draw_diagnosis(folder: Path, diagnosis: Diagnosis, leaking: Mask | None) -> None:
    maps = _Maps(diagnosis, leaking)
    maps.draw_classes(folder / "classes.png")
    maps.draw_losses(folder / "losses.png")
    _draw_fit(folder / "fit.png", diagnosis)
    _draw_grid(folder / "fit_grid.png", diagnosis)
    _draw_pareto(folder / "pareto.png", diagnosis)


def _draw_fit(path: Path, diagnosis: Diagnosis) -> None:
    fits = diagnosis.tested or diagnosis.fitted
    fit, rival = fits.after, None
    if diagnosis.explanations and (best := likeliest(diagnosis.explanations)).cause != "leakage":
        rival = best.tested or best.fitted
    worst = np.argsort(-(np.ma.abs(fit.errors) / fit.band).mean(axis=0).filled(0), kind="stable")
    shown = np.sort(worst[:_MOST_PANELS])
    columns = min(len(shown), 4)
    rows = -(-len(shown) // columns)
    with figure(path, max(2.7 * columns, 7.0), 1.9 * rows + 1.1) as drawing:
        for number, gauge in enumerate(shown):
            axes = drawing.add_subplot(rows, columns, number + 1)
            unit, name = (1.0, "m") if fit.is_pressure[gauge] else (LITRE, "L/s")
            measured, band = fit.measured[:, gauge] / unit, fit.band[:, gauge] / unit
            axes.fill_between(HOURS, measured - band, measured + band, fc="#E8EAED", label="Band")
            axes.plot(fits.before.simulated[:, gauge] / unit, "--", c=GREY, label="Before")
            axes.plot(fit.simulated[:, gauge] / unit, c=BLUE, label="Calibrated demands")
            if rival:
                axes.plot(rival.simulated[:, gauge] / unit, c=ORANGE, label=f"With {best.cause}")
            axes.plot(measured, ".", c="black", markersize=4, label="Measured")
            axes.set(title=f"{fit.names[gauge]} ({name})", xticks=range(0, 24, 6))
        days = "left out of the fit" if diagnosis.tested else "that were fitted"
        cut = f"; the {len(shown)} worst loggers" if len(shown) < len(worst) else ""
        drawing.suptitle(f"Means by hour of the day, on the days {days}{cut}")
        drawing.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=5)


def _draw_grid(path: Path, diagnosis: Diagnosis) -> None:
    fit = diagnosis.fitted.after
    count, shares = len(fit.names), fit.inside.mean(axis=0).filled(0.0)
    with figure(path, 8.5, 1.5 + 0.22 * min(count, _MOST_NAMES)) as drawing:
        axes = drawing.subplots()
        cells = axes.imshow((fit.errors / fit.band).T, "RdBu_r", aspect="auto", vmin=-2, vmax=2)
        hours, gauges = np.nonzero(~fit.inside.filled(True))
        axes.scatter(hours, gauges, 14, "black", marker="x", linewidths=0.8)
        if count <= _MOST_NAMES:
            labels = [f"{n} ({share:.0%})" for n, share in zip(fit.names, shares, strict=True)]
            axes.set_yticks(range(count), labels)
        title = f"Fitted days: {fit.inside.mean():.0%} within the band; × is outside"
        axes.set(title=title, xlabel="Hour", xticks=range(0, 24, 2))
        drawing.colorbar(cells, label="Error, in bands")


def _draw_pareto(path: Path, diagnosis: Diagnosis) -> None:
    sheet, ids = diagnosis.sheet, diagnosis.district.network.link_ids
    top = sheet.order[:_MOST_BARS]
    shares = 100 * sheet.real[top] / (sheet.real.sum() or 1.0)
    with figure(path, 9.0, 7.0) as drawing:
        panels = drawing.subplot_mosaic("aa;bc")
        axes = panels["a"]
        for name, (colour, _) in _CLASSES.items():
            if (at := np.flatnonzero(diagnosis.classes[top] == name)).size:
                axes.bar(at, shares[at], color=colour, label=f"Class {name}")
        axes.plot(shares.cumsum(), ".-", c=BLUE, label="Cumulative")
        axes.set_xticks(range(len(top)), [ids[k] for k in sheet.pipes.links[top]], rotation=90)
        axes.set(title=f"The first {len(top)} of {len(sheet.real)} pipes", ylabel="Real loss (%)")
        axes.legend()
        for key, loss, losses, amount, amounts in (
            ("b", "Total", sheet.total, "Length", sheet.pipes.length),
            ("c", "Apparent", sheet.apparent, "Connections", sheet.pipes.connections),
        ):
            curve = [100 * np.append(0.0, part) for part in pareto(losses, amounts)]
            panels[key].plot([0, 100], [0, 100], "--", c=GREY, label="An even spread")
            panels[key].plot(*curve, c=BLUE, label="Largest loss first")
            panels[key].set(xlabel=f"{amount} (%)", ylabel=f"{loss} loss, where positive (%)")
            panels[key].legend(loc="lower right")


class _Maps:
    def __init__(self, diagnosis: Diagnosis, leaking: Mask | None) -> None:
        self.diagnosis, self.network = diagnosis, diagnosis.district.network
        self.shapes, self.links = drawn_shapes(self.network), diagnosis.sheet.pipes.links
        self.lines = [self.shapes.line(link) for link in range(self.network.link_count)]
        self.leaks = self.links[:0] if leaking is None else self.links[leaking]
        width, height = np.ptp(self.shapes.points, axis=0) + 1.0
        self.tallness = float(np.clip(height / width, 0.4, 1.2))
        self.thinning = min(1.0, (600 / self.network.link_count) ** 0.3)

    def _pipes(self, axes: Any, chosen: Any, widths: Any, **style: Any) -> Any:
        from matplotlib.collections import LineCollection

        lines = [self.lines[link] for link in chosen]
        style |= {"linewidths": widths * self.thinning, "capstyle": "round"}
        return axes.add_collection(LineCollection(lines, **style))

    def _ground(self, axes: Any, title: str) -> None:
        self._pipes(axes, range(len(self.lines)), 0.5, colors="#C8CCD0", zorder=0)
        self._mark(axes, self._middles(self.leaks), "Leaking pipe", "o", "none", GREEN, 90)
        axes.set(title=title, aspect="equal")
        axes.set_axis_off()
        axes.autoscale()

    def _middles(self, links: Any) -> Floats:
        return np.array([self.shapes.along(self.network.link_ids[link]) for link in links])

    @staticmethod
    def _mark(
        axes: Any, at: Floats, label: str, sign: str, face: str, edge: str, size: int
    ) -> None:
        if len(at):
            axes.scatter(*at.T, size, marker=sign, fc=face, ec=edge, label=label, zorder=4)

    def draw_classes(self, path: Path) -> None:
        diagnosis, network, points = self.diagnosis, self.network, self.shapes.points
        loggers = [gauge.element for gauge in diagnosis.district.gauges if not gauge.reads_flow]
        best = likeliest(diagnosis.explanations) if diagnosis.explanations else None
        cause, found = (best.cause, best.throttles) if best else ("leakage", ())
        with figure(path, 8.5, 7.5 * self.tallness + 1.2) as drawing:
            axes = drawing.subplots()
            for name, (colour, width) in _CLASSES.items():
                links, layer = self.links[diagnosis.classes == name], width
                self._pipes(axes, links, width, colors=colour, label=f"Class {name}", zorder=layer)
            self._mark(axes, points[network.junction_count :], "Source", "s", "#444", "white", 45)
            self._mark(axes, points[loggers], "Logger", "^", BLUE, "white", 70)
            throttled = self._middles([throttle.link for throttle in found])
            self._mark(axes, throttled, "Suspected throttle", "X", "black", "white", 140)
            advice = (
                "survey class A first" if cause == "leakage" else f"doubtful, {cause} suspected"
            )
            schematic = "" if has_coordinates(network) else " (schematic)"
            self._ground(axes, f"{network.name}{schematic}: {advice}")
            drawing.legend(loc="outside lower center", ncols=4)

    def draw_losses(self, path: Path) -> None:
        from matplotlib.colors import LinearSegmentedColormap

        sheet = self.diagnosis.sheet
        real, apparent = sheet.real / LITRE, sheet.apparent / LITRE
        factor = np.nan_to_num(sheet.condition_factor)
        per_km, excess = real / sheet.pipes.length * 1000, np.maximum(apparent, 0.0)
        share = 100 * real / np.maximum(real + excess, 1e-12)
        panels = (
            ("Real loss (L/s)", real, real),
            ("Real loss per length (L/s per km)", per_km, per_km),
            ("Apparent loss, where positive (L/s)", excess, excess),
            ("Condition factor", factor, factor),
            ("Real share of the loss (%);\nthe width is the condition factor", share, factor),
        )
        ramp = LinearSegmentedColormap.from_list("loss", ["#C8CCD0", ORANGE, RED, "#5A1A00"])
        with figure(path, 12.0, 2 * (3.3 * self.tallness + 0.7)) as drawing:
            for number, (title, values, sizes) in enumerate(panels, 1):
                axes, order = drawing.add_subplot(2, 3, number), np.argsort(sizes)
                widths = 0.8 + 4.5 * (sizes[order] / max(sizes.max(), _FAINTEST)) ** 0.5
                colours = {
                    "array": values[order],
                    "cmap": ramp,
                    "clim": (0, max(*values, _FAINTEST)),
                }
                lines = self._pipes(axes, self.links[order], widths, **colours)
                drawing.colorbar(lines, shrink=0.7)
                self._ground(axes, title)
            if len(self.leaks):
                drawing.legend(*axes.get_legend_handles_labels(), loc=(0.78, 0.25))
