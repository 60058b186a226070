"""The few figures that people look at, in large type above the plots."""

from collections.abc import Callable, Mapping

from PyQt6.QtGui import QFont
from PyQt6.QtWidgets import QGridLayout, QWidget

from pairscope.app.gui.controls import Text
from pairscope.app.gui.docks.figures_form import FigureLabel
from pairscope.app.gui.wording import sentence
from pairscope.processing.results.figures import FIGURES
from pairscope.processing.results.result import Result

SHOWN = (
    "sigma_plus_um",
    "sigma_minus_um",
    "schmidt_number",
    "efficiency",
    "noise_reduction",
    "coincidence_width_ns",
    "peak_snr",
)
FOR_LIST = {"noise_reduction": False, "coincidence_width_ns": True}
"""Those that only frames have, or only a photon list."""
LARGER, GAP = 1.45, 12


class Headline(QWidget):
    def __init__(self, go_to: Mapping[str, Callable[[], object]]) -> None:
        super().__init__()
        self.values = {key: FigureLabel(go_to, longest=0) for key in SHOWN}
        self._shown: Result | bool | None = False
        self._titles: dict[str, Text] = {}
        grid, font = QGridLayout(self), QFont(self.font())
        self._grid = grid
        grid.setContentsMargins(8, 2, 4, 2)
        grid.setVerticalSpacing(0)
        font.setPointSizeF(LARGER * font.pointSizeF())
        font.setBold(True)
        for column, (key, value) in enumerate(self.values.items()):
            kind = FIGURES[key]
            value.setFont(font)
            value.setWordWrap(False)
            title = sentence(kind.label) + "*" * bool(kind.assumes) + f" ({kind.unit})" * bool(kind.unit)
            grid.addWidget(self._titles.setdefault(key, Text(title)), 0, column)
            grid.addWidget(value, 1, column)

    def refresh(self, result: Result | None) -> None:
        if result is self._shown:
            return
        self._shown = result
        of_list = bool(result and result.sums.arrivals)
        for column, (key, value) in enumerate(self.values.items()):
            applies = FOR_LIST.get(key, of_list) == of_list
            for label in (self._titles[key], value):
                label.setVisible(applies)
            figure = result.figures.named()[key] if result and result.figures.pairs_detected else None
            doubts = (
                result.figures.doubts_about(key) if result and figure and figure.value is not None else []
            )
            value.show_figure(
                FIGURES[key], str(figure or "–"), doubts, known=not figure or figure.value is not None
            )
            # The width is shared by need, or a doubt's mark would be cut off. A share only grows while there
            # are figures, so that they do not dance.
            needs = (label.sizeHint().width() + GAP for label in (self._titles[key], value))
            so_far = self._grid.columnStretch(column) if figure else 0
            self._grid.setColumnStretch(column, max(so_far, *needs) * applies)
