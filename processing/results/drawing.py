"""Figures for publication, drawn without a window."""

from __future__ import annotations

import io
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from pairscope.processing.common.arrays import Floats
from pairscope.processing.common.errors import InputError
from pairscope.processing.correlations.time_differences import NO_TIMES
from pairscope.processing.results.display import filled, robust_levels
from pairscope.processing.results.gamma import Profile, marginals
from pairscope.processing.results.views import VIEWS
from pairscope.processing.verdict.rules import DOUBTS
from pairscope.resources.themes import FIT, MEASURED

if TYPE_CHECKING:
    from pairscope.processing.results.result import Result


class ShownFigure(Figure):
    """A notebook shows it, whether or not pyplot is loaded."""

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png", dpi=100, bbox_inches="tight")
        return picture.getvalue()


def draw(result: Result, name: str, column: int | None, row: int | None) -> Figure:
    if name == "time_histogram":
        figure = _time_figure(result)
    elif name in VIEWS and VIEWS[name].is_slice:
        figure = _slice_figure(result, name, column)
    else:
        result.image(name, row, column)
        beside = name == "pair_image" and "stray_light" in result.gamma
        names = ["direct", name, "stray_light"] if beside else [name]
        figure = ShownFigure((1 + 4 * len(names), 4.4), layout="constrained")
        for axes, each in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
            _draw_image(axes, result, each, (row, column))
    doubts = [DOUBTS[code] for code in result.figures.doubts if result.figures.pairs_detected]
    lines = [f"Verdict: {result.figures.headline}.", *(f"Doubt: {doubt}." for doubt in doubts)]
    lines += [f"Coordinates are those of the selected frame: {result.sums.selection}."] * bool(
        result.sums.selection
    )
    wrapped = (textwrap.fill(line, round(16 * figure.get_figwidth())) for line in lines)
    figure.supxlabel("\n".join(wrapped), fontsize=8, x=0.01, ha="left")
    return figure


def _draw_image(axes: Any, result: Result, name: str, pixel: tuple[int | None, int | None]) -> None:
    image, view, label = result.image(name, *pixel), VIEWS.get(name), ""
    if name == "direct":
        image, unit = result.sums.mode.direct_image(image)
        label = f"mean {unit}"
    (top, left), names = (view.corner(result.shape), view.axes) if view else ((0, 0), ("Y", "X"))
    low, high = robust_levels(image, peaked=name in ("conditional", result.settings.geometry.peaked))
    extent = left - 0.5, left + image.shape[1] - 0.5, top - 0.5, top + len(image) - 0.5
    colours = view.colours if view else "viridis" if name == "direct" else "inferno"
    drawn = axes.imshow(
        image, origin="lower", cmap=colours, vmin=low, vmax=high, interpolation="none", extent=extent
    )
    title = (
        view.label
        if view
        else "Direct image"
        if name == "direct"
        else "Γ with row {}, column {}".format(*pixel)
    )
    frames = result.view_frames()["pair_image" if name == "conditional" else name.removesuffix("_fit")]
    axes.set(xlabel=f"{names[1]} (pixels)", ylabel=f"{names[0]} (pixels)", facecolor="0.85")
    axes.set_title(f"{title}, {_counted(result, frames)}", fontsize=10)
    bar = axes.figure.colorbar(drawn, ax=axes, label=label, location="bottom", shrink=0.8)
    bar.formatter.set_powerlimits((-2, 4))


def _time_figure(result: Result) -> Figure:
    """All pairs beside those in the correlation peak. The window is shaded."""
    if not ((histogram := result.time_histogram) and result.sums.arrivals):
        raise InputError(NO_TIMES)
    times_ns, *curves = histogram
    figure, window_ns = ShownFigure((9, 3.8), layout="constrained"), result.sums.arrivals.pairing.window_ns
    width = result.figures.coincidence_width_ns
    titles = "(a) All pairs", "(b) Partners" + f": width {width.text('ns')}" * (width.value is not None)
    for axes, title, counted, chance in zip(
        figure.subplots(1, 2), titles, curves[::2], curves[1::2], strict=True
    ):
        axes.axvspan(-window_ns, window_ns, color="0.93")
        axes.step(times_ns, counted, where="mid", color=MEASURED, linewidth=1, label="coincidences")
        axes.step(times_ns, chance, where="mid", color=FIT, linewidth=1, label="accidentals")
        axes.set(xlabel="$t_1 - t_2$ (ns)", ylabel="pairs in a bin", ylim=(0, None))
        axes.set_title(title, fontsize=10)
        axes.legend(frameon=False, fontsize=8)
    return figure


def _counted(result: Result, count: int) -> str:
    return f"{count:,} {'photons' if result.sums.arrivals else 'frames'}"


def _slice_figure(result: Result, name: str, column: int | None) -> Figure:
    """Direct image, slice with marginals, fit and conditional profile, like the paper's Figure 2."""
    view = result.slice_view(name)
    column = result.profile_column(column)
    figure = ShownFigure((9, 7.4), layout="constrained")
    (direct, measured), (fit, profile) = np.asarray(figure.subfigures(2, 2, wspace=0.06))
    _draw_direct(direct, result)
    rows = VIEWS[name].label.lower().replace("y1, y2", "{} and {}".format(*result.sums.rows))
    rows += f", {_counted(result, result.view_frames()[name])}"
    levels = robust_levels(view.measured)
    _draw_slice(measured, filled(view.measured), levels, column, rf"(b) $\Gamma_{{X_1X_2}}$, {rows}")
    if view.fit is None:
        fit.text(0.5, 0.5, "(c) No fit", ha="center", wrap=True)
    else:
        plus, minus = (
            "unknown" if width.value is None else width.text("µm")
            for width in (result.figures.sigma_plus_um, result.figures.sigma_minus_um)
        )
        _draw_slice(fit, view.fit, levels, column, rf"(c) Fit: $\sigma_+$ = {plus}, $\sigma_-$ = {minus}")
    _draw_profile(profile, view.profile(column))
    return figure


def _draw_direct(panel: Any, result: Result) -> None:
    axes = panel.subplots()
    direct, unit = result.sums.mode.direct_image(result.direct)
    low, high = robust_levels(direct)
    image = axes.imshow(direct, origin="lower", cmap="viridis", vmin=low, vmax=high, interpolation="none")
    for name, row in zip(("$Y_1$", "$Y_2$"), result.sums.rows, strict=True):
        axes.axhline(row, color="white", linestyle="--", linewidth=0.8)
        axes.annotate(name, (0, row), (3, 2), textcoords="offset points", color="white", fontsize=8)
    axes.set(xlabel="$X$ (pixels)", ylabel="$Y$ (pixels)")
    panel.colorbar(image, ax=axes, label=f"mean {unit}", location="bottom", shrink=0.8)
    panel.suptitle(f"(a) Direct image, {_counted(result, result.sums.frames)}", fontsize=10)


def _draw_slice(panel: Any, view: Floats, levels: tuple[float, float], column: int, title: str) -> None:
    axes = panel.subplots()
    image = axes.imshow(
        view.T, origin="lower", cmap="inferno", vmin=levels[0], vmax=levels[1], interpolation="none"
    )
    axes.axhline(column, color="white", linestyle="--", linewidth=0.6)
    axes.set(xlabel="$X_1$ (pixels)", ylabel="$X_2$ (pixels)")
    top = axes.inset_axes((0, 1.02, 1, 0.14), sharex=axes)
    right = axes.inset_axes((1.02, 0, 0.14, 1), sharey=axes)
    first, second = marginals(view)
    top.plot(first, color=MEASURED, linewidth=0.8)
    right.plot(second, np.arange(len(second)), color=MEASURED, linewidth=0.8)
    top.set(ylabel=r"$\Gamma_{X_1}$", yticks=[0])
    right.set(xlabel=r"$\Gamma_{X_2}$", xticks=[0])
    # A label at the very edge would run into the marginal's 0.
    axes.set_xticks([tick for tick in axes.get_xticks() if 0 <= tick < 0.93 * len(first)])
    top.tick_params(labelbottom=False)
    right.tick_params(labelleft=False)
    scale = ScalarFormatter(useMathText=True)
    scale.set_powerlimits((-2, 3))
    bar = panel.colorbar(image, cax=axes.inset_axes((1.22, 0, 0.04, 1)), format=scale)
    bar.ax.yaxis.set_offset_position("left")
    panel.suptitle(title, fontsize=10)


def _draw_profile(panel: Any, profile: Profile) -> None:
    axes = panel.subplots()
    axes.plot(profile.measured, ".-", color=MEASURED, linewidth=0.6, markersize=3, label="measured")
    if profile.fit is not None:
        axes.plot(profile.fit, color=FIT, linewidth=1.2, label="fit")
    axes.set(xlabel="$X_1$ (pixels)", ylabel="probability" if profile.normalised else "not normalised")
    axes.legend(frameon=False)
    panel.suptitle(rf"(d) $\Gamma_{{X_1|X_2={profile.column}}}$", fontsize=10)
