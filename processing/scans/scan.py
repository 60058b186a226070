"""Everything that one scan gives."""

import html
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pairscope.processing.common.arrays import Floats, Shape
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.figure import SEARCHED, Figure
from pairscope.processing.common.printable import printable
from pairscope.processing.frames.selection import Selection
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.measures.pair_images import NO_BAND
from pairscope.processing.results.figures import FIGURES, Figures
from pairscope.processing.results.result import Origin
from pairscope.processing.scans.best_place import BestPlace, ScanPoints, extreme_of, focus_of
from pairscope.processing.scans.labels import label_text
from pairscope.processing.scans.phase import PhaseImages, phase_design, phase_images

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Drawing

BEST_KINDS = ("focus", "peak", "dip")
STEP_FACTS = ("label", "value", "frames", "rejected_by_reason")
STEP_IMAGES = ("direct", "pair_image", "pair_image_error")
NO_VALUES = "the labels are not numbers"


@dataclass(frozen=True, eq=False)
class ScanStep:
    """The frames of one label. `figures` are those of a result, each from this step's own peak.

    Only `pair_signal` and `pair_image` are read under the scan's common peak. Neither is normalised.
    """

    label: str
    value: float | None
    """The number in the label."""
    frames: int
    rejected_by_reason: dict[str, int]
    figures: Figures
    direct: Floats
    pair_image: Floats | None = None
    pair_image_error: Floats | None = None

    @property
    def rejected_frames(self) -> int:
        return sum(self.rejected_by_reason.values())

    @property
    def pair_signal(self) -> Figure:
        return self.figures.pair_signal

    def summary(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in (*STEP_FACTS, "rejected_frames")}
        return own | self.figures.to_dict()


@dataclass(frozen=True, eq=False, repr=False)
class Scan:
    """What one scan gives. Printing it shows each step, and `plot` draws them.

    `steps` has a `ScanStep` for each label, in the order of their first frames, and `scan[label]` gives one.
    `phase` holds the phase image, its error and the visibility, if they were asked for.
    """

    steps: tuple[ScanStep, ...]
    settings: AnalysisSettings
    shape: Shape
    origin: Origin
    selection: Selection | None
    peak: dict[str, Any] | None
    """The place and the width of the common peak, in pixels."""
    frames_of_no_step: int
    notes: tuple[str, ...]
    phase: PhaseImages | None = None

    def __getitem__(self, label: object) -> ScanStep:
        text = label_text(label)
        found = [step for step in self.steps if step.label == text]
        if not (found := found or [step for step in self.steps if label is not None and step.value == label]):
            raise InputError(f"the scan has no step {text!r}")
        return found[0]

    __iter__ = None  # Otherwise Python would try the labels 0, 1, 2 and so on.

    @property
    def frames(self) -> int:
        return sum(step.frames for step in self.steps)

    @property
    def narrow_width(self) -> str:
        """The key of the figure that a focus makes least."""
        return self.settings.geometry.swapped("sigma_plus_um", "sigma_minus_um")[0]

    def points(self, figure: str = "pair_signal") -> ScanPoints:
        """The arrays `values`, `figures` and `errors`, of the steps that have all three.

        Parameters
        ----------
        figure
            A figure's JSON key, such as `pair_signal` or `sigma_plus_um`.
        """
        if figure not in Figures().named():
            raise InputError(f"there is no figure {figure!r}; choose from {', '.join(Figures().named())}")
        rows = [(step.value, *step.figures.named()[figure][:2]) for step in self.steps]
        return ScanPoints(
            *np.array([row for row in rows if None not in row and row[2]], float).reshape(-1, 3).T
        )

    def best(self, kind: str | None = None) -> BestPlace:
        """The best place, from a curve through the points. Its `place` has the value and its error.

        Parameters
        ----------
        kind
            `focus`, where the narrow width is least, or the `peak` or `dip` of the pair signal. By default
            the focus if the width changes, and otherwise whichever of the others fits better.
        """
        if kind is None:
            focus, *others = map(self.best, BEST_KINDS)
            if focus.place.value is not None or focus.significance > SEARCHED:
                return focus
            return max(others, key=lambda each: (each.significance, each.place.value is not None))
        if kind not in BEST_KINDS:
            raise InputError(f"the best place is a {' or a '.join(BEST_KINDS)}, not {kind!r}")
        figure = self.narrow_width if kind == "focus" else "pair_signal"
        if any(step.value is None for step in self.steps):
            return BestPlace(kind, figure, Figure(reason=NO_VALUES))
        points = self.points(figure)
        return focus_of(points, figure) if kind == "focus" else extreme_of(points, figure, kind)

    def with_phase(self) -> Self:
        """The same scan with its `phase`. The labels must be three or more phase steps, in degrees."""
        if not self.settings.band:
            raise InputError(f"a phase comes from the pair images, and {NO_BAND}")
        steps, design = self.steps, phase_design([step.value for step in self.steps])
        if lacking := next((step for step in self.steps if step.pair_image is None), None):
            raise InputError(f"there is no phase, since {self._why_no_image(lacking)}")
        columns = (np.array([getattr(step, name) for step in steps]) for name in ("frames", *STEP_IMAGES[1:]))
        return replace(self, phase=phase_images(design, *columns))

    def image(self, view: str, label: object = None) -> Floats:
        """One of the `phase` images, or the `direct`, `pair_image` or `pair_image_error` of one label."""
        if view in PhaseImages._fields:
            image: Floats | None = getattr(self.phase or self.with_phase().phase, view)
        elif view not in STEP_IMAGES:
            names = ", ".join((*PhaseImages._fields, *STEP_IMAGES))
            raise InputError(f"a scan has no image {view!r}; choose from {names}")
        elif label is None and len(self.steps) != 1:
            raise InputError(f"each step has a {view} of its own, so give the step's label (--label)")
        else:
            image = getattr(step := self.steps[0] if label is None else self[label], view)
        if image is None:
            raise InputError(self._why_no_image(step))
        return image

    def plot(self, view: str | None = None, *, label: object = None) -> "Drawing":
        """Draw the scan. A notebook shows the figure, and its `savefig` writes it to a file.

        Parameters
        ----------
        view
            `steps` for the pair signal and the narrow width against the labels, a figure's key for that
            figure, `phase`, or a name that `image` takes. By default the phase, if the scan has one.
        label
            The step of an image.

        Returns
        -------
        matplotlib.figure.Figure
        """
        # matplotlib takes half a second to load.
        from pairscope.processing.scans.drawing import draw_scan

        return draw_scan(self, view or ("phase" if self.phase else "steps"), label)

    def all_notes(self) -> list[str]:
        """Its own, and those of the steps, each said once."""
        labels: dict[str, list[str]] = {}
        for step in self.steps:
            for note in (note for note in step.figures.notes if note != step.figures.reason):
                labels.setdefault(note, []).append(step.label)
        return [*self.notes, *(self._of_steps(note, named) for note, named in labels.items())]

    def summary(self) -> dict[str, Any]:
        """What `pairscope scan --json` prints."""
        return {
            "frames": self.frames,
            "frames_of_no_step": self.frames_of_no_step,
            "lost_frames": self.origin.lost_frames,
            "rejected_frames": sum(step.rejected_frames for step in self.steps),
            "shape": list(self.shape),
            "coordinates": "selected frame" if self.selection else "input frame",
            "peak": self.peak,
            "steps": [step.summary() for step in self.steps],
            "best": self.best().summary(),
            "places": {kind: self.best(kind).summary() for kind in BEST_KINDS},
            "phase": self.phase and self.phase.summary(),
            "notes": list(self.notes),
            "settings": self.settings.to_dict(),
        }

    def labelled(self) -> dict[str, str]:
        """As people read it, without the steps."""
        settings, rejected = self.settings, sum(step.rejected_frames for step in self.steps)
        frames = "{} of {} × {}".format(self.frames, *self.shape)
        frames += (
            f", {self.origin.lost_frames} lost, {rejected} rejected, {self.frames_of_no_step} of no step"
        )
        return {
            "frames": frames,
            **({"coordinates": f"of the selected frame: {self.selection}"} if self.selection else {}),
            "analysis": f"{settings.mode}, {settings.estimator}, {settings.plane} field",
            **({"phase": str(self.phase)} if self.phase else {"best place": str(self.best())}),
        }

    def table(self) -> list[tuple[str, ...]]:
        """A heading, and a row of text for each step."""
        keys = "pair_signal", self.narrow_width, "peak_snr"
        names = (FIGURES[key].label + f" ({FIGURES[key].unit})" * bool(FIGURES[key].unit) for key in keys)
        rows = [("label", "frames", *names, "verdict")]
        for step in self.steps:
            figures = (getattr(step.figures, key) for key in keys)
            texts = ("-" if figure.value is None else figure.text() for figure in figures)
            doubts = f" (doubt: {', '.join(step.figures.doubts)})" * bool(step.figures.doubts)
            verdict = step.figures.headline.partition(":")[0] + doubts
            rows.append((" ".join(printable(step.label).split()), str(step.frames), *texts, verdict))
        return rows

    def __repr__(self) -> str:
        lines = [*self.labelled().items(), *(("note", note) for note in self.all_notes())]
        return printable(f"{aligned(self.table())}\n\n{aligned(lines)}")

    def _repr_html_(self) -> str:
        """For notebooks."""
        tables = self.table(), [*self.labelled().items(), *(("note", note) for note in self.all_notes())]
        rows = (["".join(f"<td>{html.escape(cell)}</td>" for cell in row) for row in each] for each in tables)
        return "".join(f"<table><tr>{'</tr><tr>'.join(each)}</tr></table>" for each in rows)

    def _why_no_image(self, step: ScanStep) -> str:
        reason = (
            (step.pair_signal.reason or "the peak lies outside the band") if self.settings.band else NO_BAND
        )
        return f"step {step.label!r} has no pair image: {reason}"

    def _of_steps(self, note: str, labels: list[str]) -> str:
        if len(labels) == len(self.steps):
            return note
        more = f" and {len(labels) - 3} more" * (len(labels) > 3)
        return f"step{'s' * (len(labels) > 1)} {', '.join(labels[:3])}{more}: {note}"


def aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
