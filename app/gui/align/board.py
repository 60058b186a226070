"""The grid of read-outs."""

from functools import partial

from PyQt6.QtWidgets import QGridLayout, QWidget

from pairscope.app.gui.align.tile import Tile
from pairscope.processing.alignment.gauges import NAMES, Gauge
from pairscope.processing.alignment.history import History
from pairscope.processing.alignment.reading import Reading
from pairscope.processing.common.figure import Figure

COLUMNS = 2


class Board(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.tiles = {name: Tile(str(key), partial(self.choose, name)) for key, name in enumerate(NAMES, 1)}
        self.chosen = "width"
        """The figure that the tone follows, and that can be shown alone."""
        self._alone = False
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(4)
        for index, tile in enumerate(self.tiles.values()):
            grid.addWidget(tile, *divmod(index, COLUMNS))
        self.choose(self.chosen)

    def choose(self, chosen: str) -> None:
        self.chosen = chosen
        for name, tile in self.tiles.items():
            tile.chosen = name == chosen
            tile.setHidden(self._alone and not tile.chosen)
            tile.update()

    def show_alone(self, alone: bool) -> None:
        self._alone = alone
        self.choose(self.chosen)

    def show_reading(
        self, reading: Reading | None, gauges: dict[str, Gauge], history: History, brightness: float
    ) -> None:
        comparable = history.gauges == gauges
        strips, best, held = (
            (history.strips(), history.best, history.reference) if comparable else ({}, {}, {})
        )
        for name, tile in self.tiles.items():
            figure = reading.figures[name] if reading else Figure()
            tile.brightness = brightness
            tile.show_figure(gauges[name], figure, best.get(name), held.get(name, Figure()), strips.get(name))
