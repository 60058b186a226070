"""Figures for publication, written to files."""

from pathlib import Path

from matplotlib.figure import Figure

from pairscope.processing.common.errors import InputError
from pairscope.processing.detector.calibration import Calibration
from pairscope.storage.drafts import draft_of

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")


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
    save_figure(figure, path, overwrite)


def save_figure(figure: Figure, path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in FIGURE_SUFFIXES:
        raise InputError(f"{path}: a figure's name must end in {', '.join(FIGURE_SUFFIXES)}")
    with draft_of(path, overwrite) as draft:
        figure.savefig(draft, format=path.suffix.lower()[1:], dpi=300, bbox_inches="tight")
