"""The map of a test and its answer, drawn from the entries of ``result.json``."""

from pathlib import Path
from typing import Any

import numpy as np

from leakexp.arrays import Floats
from leakexp.network.layout import has_coordinates, positions
from leakexp.network.model import Network
from leakexp.reports.drawing import BLUE, GREEN, GREY, ORANGE, RED, figure

_MOST_LABELS = 14


def draw_map(path: Path, network: Network, result: dict[str, Any]) -> None:
    points = positions(network)
    width, height = np.ptp(points, axis=0) + 1.0
    with figure(path, 8.5, float(np.clip(7.5 * height / width, 3.0, 8.5)) + 1.2) as drawing:
        axes = drawing.subplots()
        draw_set_up(axes, network, result)
        _draw_answers(axes, network, result.get("cases", []))
        schematic = "" if has_coordinates(network) else " (schematic: no coordinates in the file)"
        axes.set_title(f"{network.name}{schematic}")
        drawing.legend(loc="outside lower center", ncols=4)


def draw_set_up(axes: Any, network: Network, result: dict[str, Any]) -> None:
    from matplotlib.collections import LineCollection

    points = positions(network)
    segments = np.stack([points[network.start], points[network.end]], axis=1)
    widths = np.clip(network.diameter * 6, 0.4, 2.5) * min(1.0, (1000 / network.link_count) ** 0.25)
    axes.add_collection(LineCollection(list(segments), colors=GREY, linewidths=widths, zorder=1))
    sources = list(network.node_ids[network.junction_count :])
    _mark(
        axes,
        points[network.junction_count :],
        [],
        "Reservoir or tank",
        "s",
        "#444444",
        36 if len(sources) < 50 else 6,
    )
    moved = [move["link"] for move in result["manoeuvres"] if "link" in move]
    drawn = [move["node"] for move in result["manoeuvres"] if "node" in move]
    metered = [link for link in result["meters"] if link not in moved]
    middles = segments.mean(axis=1)
    _mark(axes, middles[network.links(moved)], moved, "Manoeuvred link", "X", ORANGE, 110)
    _mark(axes, middles[network.links(metered)], metered, "Flow meter", "D", ORANGE, 30)
    _mark(axes, points[network.nodes(drawn)], drawn, "Hydrant", "P", ORANGE, 110)
    _mark(
        axes, points[network.nodes(result["sensors"])], result["sensors"], "Logger", "^", BLUE, 80
    )
    axes.set_aspect("equal")
    axes.margins(0.05)
    axes.set_axis_off()


def _draw_answers(axes: Any, network: Network, cases: list[dict[str, Any]]) -> None:
    points, size = positions(network), 1.0 if len(cases) <= _MOST_LABELS else 0.25
    scored = [case for case in cases if case.get("true_node") is not None]
    for case in scored:
        pair = points[network.nodes([case["true_node"], case["node"]])]
        axes.plot(*pair.T, color=RED, linewidth=0.8, linestyle=":", zorder=2)
    true = [case["true_node"] for case in scored]
    found = [case["node"] for case in cases if case.get("leak_probability", 1.0) >= 0.5]
    missed = [name for name in true if name not in found] if size == 1 else []
    _mark(axes, points[network.nodes(true)], [], "True leak", "o", GREEN, 260 * size, hollow=True)
    _label(axes, points[network.nodes(missed)], missed, GREEN, -14)
    _mark(axes, points[network.nodes(found)], [], "Found leak", "*", RED, 150 * size)
    _label(axes, points[network.nodes(found)], found, RED, -14)


def _mark(
    axes: Any,
    at: Floats,
    names: list[str],
    label: str,
    marker: str,
    colour: str,
    size: float,
    hollow: bool = False,
) -> None:
    if len(at):
        face, edge = ("none", colour) if hollow else (colour, "white")
        style = {"facecolors": face, "edgecolors": edge, "linewidths": 1.6 if hollow else 0.5}
        axes.scatter(*at.T, s=size, marker=marker, label=label, zorder=3, **style)
        _label(axes, at[: len(names)], names, colour, 6)


def _label(axes: Any, at: Floats, names: list[str], colour: str, rise: float) -> None:
    from matplotlib.patheffects import withStroke

    halo = [withStroke(linewidth=2.5, foreground="white")]
    for point, name in zip(at, names, strict=True) if len(names) <= _MOST_LABELS else ():
        axes.annotate(
            name, point, (8, rise), textcoords="offset points", color=colour, path_effects=halo
        )
