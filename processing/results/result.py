"""Everything that one measurement gives."""

import html
from collections.abc import Callable, Collection, Mapping
from dataclasses import astuple, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pairscope.processing.accumulators.bins import Bins
from pairscope.processing.accumulators.expected_peak import ExpectedPeak
from pairscope.processing.accumulators.folds import FOLDS
from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.accumulators.projections import LARGE_FOLD_FRAMES
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Floats, Shape
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.figure import PROVED
from pairscope.processing.common.printable import printable
from pairscope.processing.common.sizes import learning_length
from pairscope.processing.correlations.time_differences import TimeHistogram
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.detector.gain_check import objection_to
from pairscope.processing.fitting.fit import Fit
from pairscope.processing.frames.placement import NOT_BINNED, calibration_fault
from pairscope.processing.frames.region import Region
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.measures.band_findings import band_notes, held_share
from pairscope.processing.results.chain import Stages, expected_at, run_chain
from pairscope.processing.results.explanation import explanation_text
from pairscope.processing.results.figures import Figures
from pairscope.processing.results.gamma import Scale, SliceView, conditional_image
from pairscope.processing.results.raw_arrays import RawArrays
from pairscope.processing.results.reporting import figures_of
from pairscope.processing.results.timeline import Timeline
from pairscope.processing.results.views import VIEWS

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Drawing

FullLoader = Callable[[], FullGamma]
"""Gives a full Γ of the caller's own, from a file for instance. It is too large to load unasked."""
NO_FOLDS = "the errors are unknown, since the peak is not where the folds were kept: analyse the frames again"


@dataclass(frozen=True)
class Origin:
    """Where the frames came from."""

    inputs: tuple[str, ...] = ()
    lost_frames: int = 0
    camera: Mapping[str, Any] = field(default_factory=dict)
    """The camera and its settings, as a run stores them."""
    notes: str = ""
    """The operator's."""
    timeline: Timeline = field(default_factory=Timeline)
    """The figures against time, of a measurement or replay in the window."""


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What one measurement gives. Printing it shows the figures, and `plot` draws them.

    `figures` has the verdict and each fitted number with its error. `direct` is the mean image. `raw` (the
    covariance C) and `gamma` (Γ, corrected and normalised) hold arrays under their names in a result file.
    `raw["band"]` and `raw["full"]` are large: they are built when read, and a loop over `raw` skips them.
    """

    figures: Figures
    direct: Floats
    raw: dict[str, Floats]
    gamma: dict[str, Floats]
    masked: dict[str, str]
    """For each view that `gamma` lacks, the reason."""
    corrections: dict[str, str]
    """For each correction, what was done."""
    origin: Origin
    calibration: Calibration | None
    sums: Sums
    scale: Scale
    fit: Fit | None
    """If pairs are detected."""
    peaked: Bins | None
    """The corrected projection that holds the peak, for the timeline."""
    band_share: float
    """How much of the peak the band holds."""
    full_source: FullGamma | FullLoader | None = None

    @cached_property
    def full(self) -> FullGamma | None:
        """All of C, if it was summed. That of a result file is loaded on first use."""
        return self.full_source() if callable(self.full_source) else self.full_source

    @property
    def settings(self) -> AnalysisSettings:
        """Those of the analysis, as attributes that are named like the keywords of `analyze`."""
        return self.sums.settings

    @property
    def shape(self) -> Shape:
        """(rows, columns) of the frames."""
        return self.sums.shape

    @property
    def pixel_size_um(self) -> float:
        return self.sums.pitch_um

    @property
    def time_histogram(self) -> TimeHistogram | None:
        """Of a photon list: its pairs and their accidentals against t₁ − t₂."""
        return TimeHistogram.of(self.sums.arrivals) if self.sums.arrivals else None

    def view_frames(self) -> dict[str, int]:
        """The frames that each view holds: fewer than `direct` if a live change of settings cleared it."""
        sources = {name: getattr(self.sums, view.accumulator) for name, view in VIEWS.items()}
        return {"direct": self.sums.frames, **{name: each.frames for name, each in sources.items() if each}}

    def conditional_image(self, row: int, column: int) -> Floats:
        """Γ between one pixel and every other, from the band.

        Returns
        -------
        numpy.ndarray
            [rows, columns], normalised as `gamma` is. NaN lies outside the band, and marks masked pairs.
        """
        return conditional_image(self.sums, self.scale, row, column)

    @property
    def aim(self) -> ExpectedPeak:
        """Where the peak is, as far as all the frames tell."""
        return expected_at(self.fit.model) if self.fit else ExpectedPeak.at_light(self.scale.pixels.light)

    def explain(self) -> str:
        """Each rule's value beside its threshold, and how η came about, as `--explain` prints them."""
        return explanation_text(self.figures)

    def slice_view(self, name: str) -> SliceView:
        """`slice` or `all_rows`, with its fit."""
        return SliceView(self.gamma[name], self.gamma.get(f"{name}_fit"))

    def plot(self, view: str = "all_rows", *, column: int | None = None, row: int | None = None) -> "Drawing":
        """Draw a view. A notebook shows the figure, and its `savefig` writes it to a file.

        Parameters
        ----------
        view
            `slice` or `all_rows` for four panels like the paper's Figure 2, `pair_image` for the direct image
            beside the pairs and the stray light, or `direct`, `conditional` or another key of `gamma`.
            A photon list also has `time_histogram`.
        column, row
            In pixels: the X2 of a slice's profile, or the pixel of a conditional image.

        Returns
        -------
        matplotlib.figure.Figure
        """
        # matplotlib takes half a second to load.
        from pairscope.processing.results.drawing import draw

        return draw(self, view, column, row)

    def image(self, view: str, row: int | None = None, column: int | None = None) -> Floats:
        """`direct`, `conditional` or a key of `gamma`. A masked one raises `InputError` with the reason."""
        if view == "conditional":
            if row is None or column is None:
                raise InputError("a conditional image needs its pixel's row and column")
            return self.conditional_image(row, column)
        if view in self.masked:
            raise InputError(f"{VIEWS[view].label} is masked: {self.masked[view]}")
        if view not in ("direct", *self.gamma):
            raise InputError(
                f"there is no image {view!r}; choose from direct, conditional, {', '.join(self.gamma)}"
            )
        return self.direct if view == "direct" else self.gamma[view]

    def profile_column(self, column: int | None) -> int:
        """The X2 of a profile: by default the middle one."""
        width = self.shape[1]
        if column is not None and not 0 <= column < width:
            raise InputError(f"X2 must be a column from 0 to {width - 1}, not {column}")
        return width // 2 if column is None else column

    def axes_um(self) -> dict[str, Floats]:
        """The coordinate of each pixel (`y_um`), sum bin (`sum_y_um`) and minus bin, and so for x."""
        axes: dict[str, Floats] = {}
        for name, side in zip("yx", self.shape, strict=True):
            axes[f"{name}_um"] = np.arange(side) * self.pixel_size_um
            axes[f"sum_{name}_um"] = np.arange(2 * side - 1) * self.pixel_size_um
            axes[f"minus_{name}_um"] = np.arange(1 - side, side) * self.pixel_size_um
        return axes

    def labelled(self) -> dict[str, str]:
        """As people read it."""
        summary, figures, settings = self.summary(), self.figures, self.settings
        frames = "{frames} of {shape[0]} × {shape[1]}, {lost_frames} lost, {rejected_frames} rejected"
        rows = "rows {} and {}".format(*self.sums.rows)
        method = self.sums.arrivals or f"{settings.mode}, {settings.estimator}"
        photons = "{photon_list[photons]:,} on {shape[0]} × {shape[1]} in {photon_list[duration_s]:.4g} s"
        name, amount = ("photons", photons) if self.sums.arrivals else ("frames", frames)
        return {
            name: amount.format(**summary),
            **(
                {"coordinates": f"of the selected frame: {self.sums.selection}"}
                if self.sums.selection
                else {}
            ),
            "masked pixels": str(summary["masked_pixels"]),
            "analysis": f"{method}, {settings.plane} field, {rows}",
            "pairs": "detected" if figures.pairs_detected else "not detected",
            "verdict": figures.headline,
            **(figures.labelled() if figures.pairs_detected else {}),
        }

    def _lines(self) -> list[tuple[str, str]]:
        notes = [("note", note) for note in self.figures.notes if note != self.figures.reason]
        return [
            *self.labelled().items(),
            *notes,
            *[("your notes", self.origin.notes)] * bool(self.origin.notes),
        ]

    def __repr__(self) -> str:
        width = max(len(label) for label, _ in self._lines())
        return printable("\n".join(f"{label:{width}}  {text}" for label, text in self._lines()))

    def _repr_html_(self) -> str:
        """For notebooks."""
        rows = ("<tr><th>{}</th><td>{}</td></tr>".format(*map(html.escape, line)) for line in self._lines())
        return f"<table>{''.join(rows)}</table>"

    def summary(self) -> dict[str, Any]:
        """What `pairscope analyze --json` prints."""
        return {
            "frames": self.sums.frames,
            "view_frames": self.view_frames(),
            "lost_frames": self.origin.lost_frames,
            "rejected_frames": len(self.sums.rejected),
            "rejected_by_reason": self.sums.rejected.by_reason(),
            "masked_pixels": int(self.sums.screen.hot_pixels.sum()),
            "saturated_values": self.sums.ceiling.saturated_values,
            "shape": list(self.shape),
            **self._coordinates(),
            "photon_list": self.sums.arrivals and self.sums.arrivals.summary(),
            "band": self.sums.band and {**self.sums.band.place.summary(), "frames": self.sums.band.frames},
            **self.figures.to_dict(),
            "settings": self.settings.to_dict(),
            "corrections": self.corrections,
        }

    def _coordinates(self) -> dict[str, Any]:
        selection, centre = self.sums.selection, self.figures.centre_px
        top, left, height, width, binning = astuple(
            selection.region if selection else Region.whole(self.shape)
        )
        return {
            "coordinates": "selected frame" if selection else "input frame",
            "input_shape": list(selection.frame if selection else self.shape),
            "crop": [top, left, height, width],
            "binning": binning,
            "centre_in_input_px": centre and list(selection.in_input(*centre) if selection else centre),
        }


def reconstruct(
    sums: Sums,
    origin: Origin | None = None,
    calibration: Calibration | None = None,
    full: FullGamma | FullLoader | None = None,
    shown: Collection[str] | None = None,
) -> Result:
    """Read the sums out and fit them. The result keeps `sums` and `full`, so add no more to those.

    With `shown` it has no raw views, and of Γ only those named.
    """
    origin = origin or Origin()
    stages, figures, band_share = read_figures(sums, origin, calibration, VIEWS if shown is None else shown)
    record, fit = stages.record, stages.of_pairs.fit if stages.of_pairs else None
    raw = {name: view.raw(sums, stages) for name, view in VIEWS.items() if view.raw and shown is None}
    raw = RawArrays(raw, sums.band, full) if shown is None else raw
    gamma, masked = dict[str, Floats](), dict[str, str]()
    for name, view in VIEWS.items():
        if shown is not None and name not in shown:
            continue
        image = view.read(sums, stages)
        if isinstance(image, str):
            masked[name] = image
        elif isinstance(image, SliceView):
            gamma |= {name: image.measured} | ({} if image.fit is None else {f"{name}_fit": image.fit})
        else:
            gamma[name] = image
    corrections = _corrections(sums, stages, masked.get("diagonal", ""))
    kept = Scale.of(stages), fit, record.corrected.peaked, band_share
    return Result(
        figures, sums.mean(), raw, gamma, masked, corrections, origin, calibration, sums, *kept, full
    )


def read_figures(
    sums: Sums, origin: Origin, calibration: Calibration | None, images: Collection[str]
) -> tuple[Stages, Figures, float]:
    """With their notes, and how much of the peak the band holds."""
    sums.use(calibration)
    fault = calibration_fault(calibration, origin.camera, sums.shape, sums.selection) if calibration else ""
    mismatches = calibration.mismatches(origin.camera, sums.shape) if calibration else []
    stages = run_chain(sums, len(mismatches) * (fault != NOT_BINNED), images)
    figures, pairs = figures_of(stages), stages.of_pairs
    band_share = held_share(stages.record, pairs.peak.shape if pairs else None)
    figures.notes.extend([fault] * bool(fault) + _notes(sums, stages, figures) + band_notes(band_share))
    return stages, figures, band_share


def _notes(sums: Sums, stages: Stages, figures: Figures) -> list[str]:
    notes = sums.rejected.warnings()
    notes += sums.darks_after.rejected.warnings(" of the darks after the run") if sums.darks_after else []
    if figures.pairs_detected and sums.settings.pixel_size_um is None:
        notes.append(f"no pixel size is known, so {sums.pitch_um:g} µm is assumed")
    if sums.darks_after and (objection := objection_to(sums.calibration, sums.darks_after)):
        notes.append(objection)
    if sums.rows[0] == sums.rows[1]:
        notes.append("Y1 and Y2 are one row, so the slice includes readout smear")
    _, broad = sums.settings.geometry.swapped(("σ₊", figures.sigma_plus_um), ("σ₋", figures.sigma_minus_um))
    # A few frames show their noise more than their light, and a live table is fixed only after these.
    if sums.frames >= learning_length(sums.shape):
        notes += sums.mode.notes(sums.mean(), stages.record.pixels.light, *broad)
    if sums.projections.frames < 0.9 * sums.frames:
        notes.append(f"Γ and the figures hold only {sums.projections.frames:,} of the {sums.frames:,} frames")
    if sums.band and sums.band.frames < sums.projections.frames:
        notes.append(f"the band and its images hold only {sums.band.frames:,} of the {sums.frames:,} frames")
    lacks_folds = stages.of_pairs and not len(stages.of_pairs.fit.shifts)
    return notes + [NO_FOLDS] * bool(lacks_folds and sums.projections.count > FOLDS * LARGE_FOLD_FRAMES)


def _corrections(sums: Sums, stages: Stages, diagonal_masked: str) -> dict[str, str]:
    settings, record, pairs = sums.settings, stages.record, stages.of_pairs
    stripes, crosstalk_px, shift = record.stripes, record.noise.crosstalk_px, record.pixels.bias_shift
    pump_noise = "none found" if settings.correct_pump_noise else "off"
    if record.background:
        pump_noise = f"subtracted, for an excess variance of about {record.background.excess_variance:.2g}"
    return {
        "screening": "on" if settings.screen else "off",
        "same_row_pairs": "masked" if settings.mask_same_row else "kept",
        "crosstalk": f"masked to {crosstalk_px:g} px" if crosstalk_px else "off",
        "pump_noise": pump_noise,
        "stripes": f"{' and '.join(stripes)} subtracted from the projections" if stripes else "none found",
        "unsteady_light": "left out around the peak" if pairs and pairs.peak.shape.unsteady else "none found",
        "bias": f"moved by {shift.text('counts')}"
        if abs(shift.significance) >= PROVED
        else "as in the darks",
        "control_run": "subtracted from the minus projection" if sums.control_run() else "none",
        "low_pass": f"subtracted at {settings.low_pass_px:g} px" if settings.low_pass_px else "off",
        "diagonal": f"masked: {diagonal_masked}" if diagonal_masked else "reconstructed",
        "normalisation": "Γ sums to 1 over the frame" if pairs else "none, since no pairs are detected",
    }
