"""What the full Γ covers, the memory that this takes, and how much of the measurement it holds."""

from pairscope.app.control.session import FullWish
from pairscope.app.gui import prompts
from pairscope.app.gui.controls import Form, Number, Switch, Text, button, row
from pairscope.app.gui.workbench import Workbench
from pairscope.processing.accumulators.full.memory import memory_needed
from pairscope.processing.common.arrays import Shape
from pairscope.processing.common.free_memory import gigabytes
from pairscope.processing.frames.region import Region

FIRST_SIDE = 128
PRECIOUS_FRAMES = 50_000


class FullForm(Form):
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self.on = Switch(
            "Keep the full Γ",
            "Every pixel with every other. Off frees its memory and its processor time.",
            self._on_switch,
        )
        self.fields = {
            name: Number((least, 4096), f"The region's {name}, in the frame's pixels", self._show_memory)
            for name, least in (("top", 0), ("left", 0), ("height", 1), ("width", 1), ("binning", 1))
        }
        self.apply = button("Use this region", "Begin a new full Γ. The other views stay.", self._on_apply)
        self.memory = Text(tooltip="What this region takes, however long the run")
        self.state = Text(wrap=True)
        top, left, height, width, binning = self.fields.values()
        rows = {
            "_on": self.on,
            "Row, column": row(top, left),
            "Height, width": row(height, width),
            "Binning": binning,
        }
        super().__init__(
            "What is kept",
            {**rows, "Memory": row(self.memory, self.apply, stretch=self.memory), "_state": self.state},
        )
        self._filled_for: tuple[Shape, FullWish] | None = None
        self._too_large = False

    @property
    def region(self) -> Region:
        """As entered, less what fills no bin."""
        top, left, height, width, binning = (field.number() for field in self.fields.values())
        return Region(
            top, left, max(height // binning, 1) * binning, max(width // binning, 1) * binning, binning
        )

    def refresh(self) -> None:
        status = self._bench.session.status
        self.setEnabled(status.shape is not None and not self._bench.session.replayed_list)
        if status.shape is None or self._bench.tasks.commands_pending:
            return
        if self._filled_for != (wanted := (status.shape, status.full_wish)):
            self._filled_for = wanted
            region = status.full.region if status.full else status.full_wish.region_for(status.shape)
            for name, value in vars(region or _middle(status.shape)).items():
                self.fields[name].show_value(value)
            self._show_memory(None)
            self._too_large = status.full_wish.on and region is None
        self.on.show_value(status.full_wish.on and not self._too_large)
        self.state.setText(self._state_text())

    def _state_text(self) -> str:
        if status := self._bench.session.status.full:
            processed = max(self._bench.session.counts.processed, status.held + status.queued, 1)
            waiting = f", and {status.queued:,} more wait" if status.queued else ""
            behind = " This computer cannot keep up: use a smaller region, or counting mode."
            share = 100 * status.held // processed
            holds = f"{status.region}: it holds {share}% of the frames{waiting}."
            return status.error or holds + behind * bool(status.dropped)
        if self._bench.session.replayed_list:
            return (
                "For a photon list, run 'pairscope analyze LIST --full --out RESULT.h5' and open the result."
            )
        if self._too_large:
            return (
                "Nothing is kept, since the whole frame is too large. Tick the box to keep the region above."
            )
        return "It begins with the next frames, once hot pixels are known." if self.on.isChecked() else ""

    def _show_memory(self, _: object) -> None:
        self.memory.setText(gigabytes(memory_needed(self.region)))

    def _on_switch(self, on: bool) -> None:
        status = self._bench.session.status
        wish = FullWish(on, status.full_wish.region)
        fits = not (on and status.shape) or wish.region_for(status.shape)
        self._wish(wish if fits else FullWish(True, self.region))

    def _on_apply(self) -> None:
        self._wish(FullWish(True, self.region))

    def _wish(self, wish: FullWish) -> None:
        bench, full = self._bench, self._bench.session.status.full
        held = full.held if full and bench.session.unsaved() else 0
        if held < PRECIOUS_FRAMES or prompts.confirm(
            self, f"This clears the full Γ of {held:,} frames.", "Clear it"
        ):
            bench.preferences.full_gamma = wish.on
            bench.tasks.after(bench.session.keep_full(wish))


def _middle(shape: Shape) -> Region:
    height, width = (min(side, FIRST_SIDE) for side in shape)
    return Region((shape[0] - height) // 2, (shape[1] - width) // 2, height, width)
