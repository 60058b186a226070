"""Describing a file that has no header, with a preview."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from PyQt6.QtWidgets import QDialog

from pairscope.app.gui.controls import Choice, Form, Number, button, pile_up, row
from pairscope.app.gui.plots.panel import Panel
from pairscope.app.gui.plots.picture import Picture
from pairscope.app.gui.theme import colour_plots
from pairscope.app.gui.wording import frames_text
from pairscope.app.gui.workbench import Workbench
from pairscope.processing.common.errors import InputError
from pairscope.processing.results.display import robust_levels
from pairscope.storage.blocks import block_length
from pairscope.storage.readers.open import open_frames
from pairscope.storage.stack import ReadOptions

TYPES = {
    "<u2": "uint16",
    "u1": "uint8",
    "<i2": "int16",
    "<u4": "uint32",
    "<i4": "int32",
    "<f4": "float32",
    "<f8": "float64",
}
TYPES |= {code.replace("<", ">"): f"{name}, big-endian" for code, name in TYPES.items() if "<" in code}
TYPES |= {"bit": "one bit a pixel (SPAD arrays)", "bit-lsb": "one bit a pixel, lowest bit first"}


class RawDialog(QDialog):
    def __init__(self, bench: Workbench, path: Path, options: ReadOptions) -> None:
        super().__init__(bench.window)
        self.setWindowTitle(f"How is {path.name} laid out?")
        self._path, self._options = path, options
        self.sides = [Number((1, 16384), f"{name} of a frame", self._preview) for name in ("Rows", "Columns")]
        for side in self.sides:
            side.show_value(128)
        self.type = Choice(TYPES, "The type of one pixel", self._preview)
        self.offset = Number((0, 2**40), "Bytes before the first frame", self._preview, unit="bytes")
        self.gap = Number((0, 2**40), "Bytes after each frame", self._preview, unit="bytes")
        self.panel = Panel("Mean of the last frames")
        self.picture = Picture(self.panel.add_plot(0, 0), "viridis")
        self.open_button = button("Open", "Replay the file in this layout", self.accept)
        rows = {"Rows, columns": row(*self.sides), "Type": self.type, "Offset": self.offset, "Gap": self.gap}
        buttons = row(self.open_button, button("Cancel", "Leave the file closed", self.reject))
        pile_up(
            self,
            Form("The file has no header: change these until the picture looks right", rows),
            self.panel,
            buttons,
            stretch=self.panel,
        )
        self.panel.caption.setWordWrap(True)
        colour_plots(bench.preferences.theme, self)
        self.resize(520, 560)
        self._preview(None)

    def options(self) -> ReadOptions:
        return replace(
            self._options,
            raw_shape=(self.sides[0].number(), self.sides[1].number()),
            raw_dtype=self.type.value(),
            raw_offset=self.offset.number(),
            raw_gap=self.gap.number(),
        )

    def _preview(self, _: object) -> None:
        """Of the last frames, since a wrong gap shifts those the most. One dim frame shows no beam."""
        self.picture.clear()
        try:
            with open_frames(self._path, self.options()) as stack, np.errstate(all="ignore"):
                frames = stack.read(max(len(stack) - block_length(stack.shape), 0), len(stack))
                mean = frames.mean(axis=0, dtype=np.float64).astype(np.float32)
                self.picture.show(mean, robust_levels(mean))
                self.panel.say("; ".join([frames_text(len(stack)), *stack.warnings]))
        except InputError as error:
            self.panel.say(str(error))
        self.open_button.setEnabled(self.picture.values is not None)
