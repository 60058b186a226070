"""Figures for publication, drawn without a window."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from pairscope.processing.arrays import Floats
from pairscope.processing.calibration import Calibration
from pairscope.processing.display import filled, robust_levels
from pairscope.processing.doubts import DOUBTS
from pairscope.processing.errors import InputError
from pairscope.processing.gamma import Profile, marginals
from pairscope.processing.result import Result
from pairscope.processing.views import VIEWS
from pairscope.resources.themes import FIT, MEASURED
from pairscope.storage.drafts import draft_of
from pairscope.storage.results.export_csv import profile_column

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")


def export_figure(
    result: Result, path: Path, name: str = "slice", *, column: int | None = None, overwrite: bool = False
) -> None:
    """Direct image, slice with marginals, fit and conditional profile, like the paper's Figure 2."""
    view = result.slice_view(name)
    column = profile_column(result, column)
    figure = Figure((9, 7.4), layout="constrained")
    (direct, measured), (fit, profile) = np.asarray(figure.subfigures(2, 2, wspace=0.06))
    _draw_direct(direct, result)
    rows = VIEWS[name].label.lower().replace("y1, y2", "{} and {}".format(*result.sums.rows))
    rows += f", {result.view_frames()[name]:,} frames"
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
    doubts = [DOUBTS[code].sentence for code in result.figures.doubts if result.figures.pairs_detected]
    lines = [f"Verdict: {result.figures.headline}.", *(f"Doubt: {doubt}." for doubt in doubts)]
    figure.supxlabel("\n".join(textwrap.fill(line, 150) for line in lines), fontsize=8, x=0.01, ha="left")
    _save(figure, path, overwrite)


def export_response_figure(calibration: Calibration, path: Path, *, overwrite: bool = False) -> None:
    """The dark histogram with P(x|k) for k = 0 to 3, like the paper's appendix figure."""
    curves, histogram = calibration.response_curves(), calibration.histogram
    assert histogram is not None
    grey = (histogram.edges[1:] + histogram.edges[:-1]) / 2
    figure = Figure((5.2, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.semilogy(grey, histogram.probabilities, ".", markersize=3, color="0.45", label="dark frames")
    for electrons, curve in enumerate(curves):
        axes.semilogy(grey, curve, linewidth=1.2, label=f"$k$ = {electrons}")
    axes.axvline(calibration.threshold, color="black", linestyle="--", linewidth=0.8, label="threshold")
    top = 2 * curves.max(initial=histogram.probabilities.max())
    axes.set(
        xlabel="grey value $x$ (counts)", ylabel="$P(x|k)$", xlim=calibration.plotted_range, ylim=(1e-7, top)
    )
    axes.legend(frameon=False, ncols=3, fontsize=8, loc="upper right")
    _save(figure, path, overwrite)


def _save(figure: Figure, path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in FIGURE_SUFFIXES:
        raise InputError(f"{path}: a figure's name must end in {', '.join(FIGURE_SUFFIXES)}")
    with draft_of(path, overwrite) as draft:
        figure.savefig(draft, format=path.suffix.lower()[1:], dpi=300, bbox_inches="tight")


def _draw_direct(panel: Any, result: Result) -> None:
    axes = panel.subplots()
    low, high = robust_levels(result.direct)
    image = axes.imshow(
        result.direct, origin="lower", cmap="viridis", vmin=low, vmax=high, interpolation="none"
    )
    for name, row in zip(("$Y_1$", "$Y_2$"), result.sums.rows, strict=True):
        axes.axhline(row, color="white", linestyle="--", linewidth=0.8)
        axes.annotate(name, (0, row), (3, 2), textcoords="offset points", color="white", fontsize=8)
    axes.set(xlabel="$X$ (pixels)", ylabel="$Y$ (pixels)")
    panel.colorbar(image, ax=axes, label=f"mean {result.sums.mode.unit}", location="bottom", shrink=0.8)
    panel.suptitle(f"(a) Direct image, {result.sums.frames:,} frames", fontsize=10)


def _draw_slice(panel: Any, view: Floats, levels: tuple[float, float], column: int, title: str) -> None:
    axes = panel.subplots()
    image = axes.imshow(
        view.T, origin="lower", cmap="inferno", vmin=levels[0], vmax=levels[1], interpolation="none"
    )
    axes.axhline(column, color="white", linestyle="--", linewidth=0.6)
    axes.set(xlabel="$X_1$ (pixels)", ylabel="$X_2$ (pixels)")
    top, right = (
        axes.inset_axes((0, 1.02, 1, 0.14), sharex=axes),
        axes.inset_axes((1.02, 0, 0.14, 1), sharey=axes),
    )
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
