"""Applying a theme to the widgets and the plots."""

import pyqtgraph as pg
from PyQt6.QtGui import QColor, QPalette
from PyQt6.QtWidgets import QApplication, QWidget

from pairscope.resources.themes import THEMES, Theme

Role = QPalette.ColorRole


def apply_theme(name: str, window: QWidget) -> None:
    theme = THEMES.get(name, THEMES["dark"])
    QApplication.setPalette(_palette(theme))
    colour_plots(name, window)


def colour_plots(name: str, parent: QWidget) -> None:
    """Also for dialogs, which are made later than the theme is chosen."""
    theme = THEMES.get(name, THEMES["dark"])
    for view in parent.findChildren(pg.GraphicsView):
        view.setBackground(theme.base)
        for item in view.scene().items():
            if isinstance(item, pg.AxisItem):
                item.setPen(theme.faint)
                item.setTextPen(theme.text)
            elif isinstance(item, pg.LegendItem):
                item.setLabelTextColor(theme.text)
                for _, label in item.items:
                    label.setText(label.text)
            elif isinstance(item, pg.ViewBox):
                item.setOpacity(theme.brightness)


def _palette(theme: Theme) -> QPalette:
    palette = QPalette(QColor(theme.button), QColor(theme.window))
    colours = {
        theme.base: (Role.Base, Role.ToolTipBase),
        theme.text: (Role.Text, Role.WindowText, Role.ButtonText, Role.ToolTipText),
        theme.faint: (Role.PlaceholderText,),
        theme.accent: (Role.Highlight, Role.Link),
    }
    for colour, roles in colours.items():
        for role in roles:
            palette.setColor(role, QColor(colour))
    palette.setColor(Role.HighlightedText, QColor("#ffffff" if theme.brightness == 1 else theme.text))
    for role in colours[theme.text]:
        palette.setColor(QPalette.ColorGroup.Disabled, role, QColor(theme.faint))
    return palette
