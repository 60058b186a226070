"""The menus, the shortcuts and the toolbar."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from PyQt6.QtGui import QAction, QActionGroup
from PyQt6.QtWidgets import QDockWidget, QMainWindow, QMenu, QMessageBox, QTabWidget, QToolBar

from pairscope.app.gui.opening import Opening
from pairscope.app.gui.saving import LIST_PANELS, PANELS, Saving
from pairscope.app.gui.workbench import Workbench
from pairscope.resources.themes import THEMES
from pairscope.resources.version import VERSION
from pairscope.storage.home import home


class Menus:
    def __init__(
        self,
        window: QMainWindow,
        bench: Workbench,
        opening: Opening,
        saving: Saving,
        tabs: QTabWidget,
        docks: Mapping[str, QDockWidget],
        commands: Mapping[str, Callable[..., object]],
    ) -> None:
        self._window, self._bench, self._opening, self._saving = window, bench, opening, saving
        self._tabs, self._docks, self._commands = tabs, docks, commands
        self.actions: dict[str, QAction] = {}
        for title, fill in (
            ("&File", self._file),
            ("&Measure", self._measure),
            ("&View", self._view),
            ("&Help", self._help),
        ):
            menu, bar = QMenu(title, window), window.menuBar()
            menu.setToolTipsVisible(True)
            assert bar
            bar.addMenu(menu)
            fill(menu)
        self.toolbar = QToolBar("Run")
        self.toolbar.setObjectName("run")
        self.toolbar.setMovable(False)
        self.toolbar.addActions(self.actions[name] for name in ("start", "reset", "record"))
        self.toolbar.addSeparator()
        self.toolbar.addActions(self.actions[name] for name in ("open", "save", "calibrate"))
        self.toolbar.addSeparator()

    def refresh(self) -> None:
        session, actions = self._bench.session, self.actions
        recording = session.recording is not None
        actions["start"].setText("Pause" if session.running else "Start")
        actions["record"].setText("Stop recording" if recording else "Record")
        actions["record"].setEnabled(recording or bool(session.source and not self._bench.replaying))
        for name in ("start", "reset"):
            actions[name].setEnabled(session.source is not None)
        self.recent.setEnabled(bool(self._bench.preferences.recent))
        actions["add"].setEnabled(bool(session.counts.processed) and not (recording or session.holds_photons))

    def _add(
        self, menu: QMenu, name: str, label: str, tooltip: str, act: Callable[[], object], keys: str = ""
    ) -> QAction:
        action = self.actions[name] = QAction(label, self._window)
        action.setToolTip(f"{tooltip} ({keys})" if keys else tooltip)
        action.setShortcut(keys)
        action.triggered.connect(lambda: act())
        menu.addAction(action)
        # So that shortcuts also work in full screen, where the menus are hidden.
        self._window.addAction(action)
        return action

    def _file(self, menu: QMenu) -> None:
        add, opening, saving = partial(self._add, menu), self._opening, self._saving
        add(
            "open",
            "&Open…",
            "Replay frames or a photon list, or show a result",
            opening.browse_file,
            "Ctrl+O",
        )
        add(
            "folder",
            "Open run or &folder…",
            "Replay a run or a folder of frames",
            opening.browse_folder,
            "Ctrl+Shift+O",
        )
        self.recent = _submenu(menu, "Open &recent")
        self.recent.aboutToShow.connect(self._list_recent)
        menu.addSeparator()
        add("save", "&Save result…", "Save the sums, Γ and the figures", saving.save_result, "Ctrl+S")
        add("add", "&Add frames to result…", "Add a later run with the same settings", opening.add_to_result)
        numbers = _submenu(menu, "Export &numbers")
        for panel, label in (PANELS | LIST_PANELS).items():
            self._add(
                numbers, f"export {panel}", f"{label}…", "As CSV", partial(saving.export_numbers, panel)
            )
        add("figure", "&Export figure…", "PNG, SVG or PDF, for publication", saving.export_figure, "Ctrl+E")
        menu.addSeparator()
        add("quit", "&Quit", "Leave the camera safe and close", self._window.close, "Ctrl+Q")

    def _measure(self, menu: QMenu) -> None:
        add, commands, bench = partial(self._add, menu), self._commands, self._bench
        add("start", "Start", "Start or pause. The sums stay.", bench.toggle_running, "Space")
        add("reset", "Reset", "Clear all sums", bench.reset, "Ctrl+N")
        add("record", "Record", "Clear the sums and record, or stop", commands["record"], "Ctrl+R")
        add("mirror", "&Mirror Y2", "Put Y2 on the row of Y1's partners", bench.mirror_rows, "Ctrl+M")
        menu.addSeparator()
        add("calibrate", "&Calibration…", "Take darks and a control run", commands["calibrate"], "Ctrl+D")
        add("epr", "&Entanglement (EPR)…", "From a near-field and a far-field result", commands["epr"])

    def _view(self, menu: QMenu) -> None:
        add, commands, preferences = partial(self._add, menu), self._commands, self._bench.preferences
        for index in range(self._tabs.count()):
            name, show = self._tabs.tabText(index), partial(self._tabs.setCurrentIndex, index)
            add(f"view {name}", name, "Show this view", show, f"Ctrl+{index + 1}")
        menu.addSeparator()
        units = add(
            "units", "&Axes in µm", "In place of pixels, if their size is known", self._on_units, "Ctrl+U"
        )
        units.setCheckable(True)
        units.setChecked(preferences.micrometres)
        themes, group = _submenu(menu, "&Theme"), QActionGroup(self._window)
        for name, theme in THEMES.items():
            action = self._add(
                themes, f"theme {name}", theme.label, "The window's colours", partial(commands["theme"], name)
            )
            action.setCheckable(True)
            action.setChecked(name == preferences.theme)
            group.addAction(action)
        add("full screen", "&Full screen", "Show the plots alone", commands["full screen"], "F11")
        menu.addSeparator()
        for name, dock in self._docks.items():
            if toggle := dock.toggleViewAction():
                toggle.setShortcut("Ctrl+L" if name == "Log" else "")
                menu.addAction(toggle)
        add("defaults", "&Reset layout and settings", "Camera profiles stay", commands["defaults"])

    def _help(self, menu: QMenu) -> None:
        text = (
            f"pairscope {VERSION}\n\nThe method is that of Defienne, Reichert and Fleischer, "
            "“General model of photon-pair detection with an image sensor”.\n\n"
            "In a plot: wheel to zoom, drag to pan, double-click to see all.\n\n"
            f"Settings, checkpoints and the log file are in {home()}"
        )
        show = partial(QMessageBox.about, self._window, "pairscope", text)
        self._add(menu, "about", "&About", "The version, and where the log is", show, "F1")

    def _on_units(self) -> None:
        self._bench.preferences.micrometres = self.actions["units"].isChecked()

    def _list_recent(self) -> None:
        self.recent.clear()
        for name in self._bench.preferences.recent:
            action = QAction(name.replace("&", "&&"), self.recent)
            action.triggered.connect(lambda _, name=name: self._opening.open(Path(name)))
            self.recent.addAction(action)


def _submenu(parent: QMenu, title: str) -> QMenu:
    menu = QMenu(title, parent)
    parent.addMenu(menu)
    return menu
