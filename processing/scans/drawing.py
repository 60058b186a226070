"""A scan's figures for publication, drawn without a window."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from pairscope.processing.common.errors import InputError
from pairscope.processing.common.printable import printable
from pairscope.processing.results.display import robust_levels
from pairscope.processing.results.drawing import ShownFigure
from pairscope.processing.results.figures import FIGURES, Figures
from pairscope.resources.themes import FIT, MEASURED

if TYPE_CHECKING:
    from pairscope.processing.scans.scan import Scan

IMAGES: dict[str, tuple[str, str, tuple[float, float] | None]] = {
    "phase_image": ("Phase (rad)", "twilight", (-np.pi, np.pi)),
    "phase_error": ("Error of the phase (rad)", "viridis", None),
    "visibility": ("Visibility", "viridis", (0, 1)),
    "visibility_error": ("Error of the visibility", "viridis", None),
    "direct": ("Direct image", "viridis", None),
    "pair_image": ("Pair image", "inferno", None),
    "pair_image_error": ("Error of the pair image", "inferno", None),
}
"""The title, the colours, and the levels if they are fixed."""
MOST_TICKS, LONGEST_TICK = 20, 16


def draw_scan(scan: Scan, view: str, label: object) -> Figure:
    if view == "phase" or view in IMAGES:
        names = list(IMAGES)[:3] if view == "phase" else [view]
        figure = ShownFigure((1 + 4 * len(names), 4.4), layout="constrained")
        for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
            _draw_image(axes, scan, name, label)
        lines = [f"{scan.frames:,} frames in {len(scan.steps)} steps." if label is None else f"Step {label}."]
    elif view == "steps" or view in Figures().named():
        keys = ["pair_signal", scan.narrow_width] if view == "steps" else [view]
        figure = ShownFigure((6.4, 1.4 + 2.4 * len(keys)), layout="constrained")
        panels = figure.subplots(len(keys), sharex=True, squeeze=False)[:, 0]
        lines = [
            line for axes, key in zip(panels, keys, strict=True) for line in _draw_chart(axes, scan, key)
        ]
        panels[-1].set_xlabel("label")
    else:
        raise InputError(
            f"a scan has no view {view!r}; choose from steps, phase, {', '.join(IMAGES)} or a figure"
        )
    doubts = dict.fromkeys(code for step in scan.steps for code in step.figures.doubts)
    lines += [f"Doubts about some steps: {', '.join(doubts)}."] * bool(doubts)
    wrapped = (textwrap.fill(printable(line), round(16 * figure.get_figwidth())) for line in lines)
    figure.supxlabel("\n".join(wrapped), fontsize=8, x=0.01, ha="left", parse_math=False)
    return figure


def _draw_image(axes: Any, scan: Scan, name: str, label: object) -> None:
    image, (title, colours, levels) = scan.image(name, label), IMAGES[name]
    low, high = levels or robust_levels(image)
    drawn = axes.imshow(image, origin="lower", cmap=colours, vmin=low, vmax=high, interpolation="none")
    axes.set(xlabel="X (pixels)", ylabel="Y (pixels)", facecolor="0.85")
    axes.set_title(title, fontsize=10)
    axes.figure.colorbar(drawn, ax=axes, location="bottom", shrink=0.8)


def _draw_chart(axes: Any, scan: Scan, key: str) -> list[str]:
    """Gives what is to be said of the best place."""
    places = np.array([step.value for step in scan.steps], float)
    if np.isnan(places).any():
        places, every = np.arange(len(places)), -(-len(places) // MOST_TICKS)
        labels = [printable(step.label)[:LONGEST_TICK] for step in scan.steps[::every]]
        axes.set_xticks(places[::every], labels, rotation=30, ha="right", parse_math=False)
    figures = np.array([step.figures.named()[key][:2] for step in scan.steps], float).reshape(-1, 2)
    axes.errorbar(places, *figures.T, fmt="o", color=MEASURED, markersize=3, linewidth=0.8)
    kind = FIGURES.get(key)
    axes.set_ylabel(kind.label + f" ({kind.unit})" * bool(kind.unit) if kind else key)
    best = scan.best()
    value, error, _ = best.place
    if best.figure != key or scan.phase:
        return []
    if best.curve and value is not None and error is not None:
        fine = np.linspace(places.min(), places.max(), 400)
        axes.plot(fine, best.curve(fine), color=FIT, linewidth=1.2)
        axes.axvspan(value - error, value + error, color=FIT, alpha=0.25, linewidth=0)
        axes.axvline(value, color=FIT, linewidth=0.6)
    return [f"Best place: {best}."]
