"""The window: it arranges the parts, and refreshes them on a timer."""

from collections.abc import Callable
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Protocol, cast

from PyQt6.QtCore import QByteArray, Qt, QTimer
from PyQt6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QIcon
from PyQt6.QtWidgets import QDialog, QDockWidget, QMainWindow, QTabWidget, QWidget

from pairscope.app.control.session import FullRequest, Session
from pairscope.app.gui.align.view import AlignView
from pairscope.app.gui.controls import pile_up
from pairscope.app.gui.dialogs.calibration_dialog import CalibrationDialog
from pairscope.app.gui.dialogs.epr_dialog import EprDialog
from pairscope.app.gui.docks.analysis_page import AnalysisPage
from pairscope.app.gui.docks.camera_page import CameraPage
from pairscope.app.gui.docks.dock_title import DockTitle
from pairscope.app.gui.docks.figures_form import FiguresForm, VerdictBanner
from pairscope.app.gui.docks.headline import Headline
from pairscope.app.gui.docks.log_view import LogView
from pairscope.app.gui.docks.page import Page
from pairscope.app.gui.docks.record_page import RecordPage
from pairscope.app.gui.docks.replay_bar import ReplayBar
from pairscope.app.gui.docks.status_bar import StatusBar
from pairscope.app.gui.docks.steps_form import StepsForm
from pairscope.app.gui.lifetime import Lifetime
from pairscope.app.gui.menus import Menus
from pairscope.app.gui.opening import Opening
from pairscope.app.gui.plots.explain_view import ExplainView
from pairscope.app.gui.plots.full_view import FullView
from pairscope.app.gui.plots.measure_view import MeasureView
from pairscope.app.gui.plots.pair_view import PairView
from pairscope.app.gui.plots.time_view import TimeView
from pairscope.app.gui.plots.timeline_view import TimelineView
from pairscope.app.gui.saving import Saving
from pairscope.app.gui.scan.view import ScanView
from pairscope.app.gui.theme import apply_theme
from pairscope.app.gui.workbench import Workbench
from pairscope.app.system.log import reported
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.storage.preferences import Preferences

PLOTS_MS, CONTROLS_MS = 33, 200
SIZE = (1366, 740)
LAYOUT_VERSION = 1


class Tab(Protocol):
    def refresh(self) -> None: ...


class MainWindow(QMainWindow):
    def __init__(self, session: Session, preferences: Preferences) -> None:
        super().__init__()
        self.setWindowTitle("pairscope")
        self.setWindowIcon(QIcon(str(files("pairscope.resources") / "icon.svg")))
        self.setAcceptDrops(True)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        self.log_view, self.verdict = LogView(), VerdictBanner()
        self.bench = bench = Workbench(self, session, preferences)
        self.measure = MeasureView(bench)
        self.views = QTabWidget()
        self.views.addTab(self.measure, "Measure")
        self.align = AlignView(bench, self)
        self.views.addTab(self.align, "Align")
        self.full = FullView(bench)
        self.views.addTab(self.full, "Full Γ")
        self.pairs, self.timeline = PairView(bench), TimelineView(bench)
        self.views.addTab(self.pairs, "Pair image")
        self.views.addTab(self.timeline, "Timeline")
        self.explanation = ExplainView(bench)
        self.views.addTab(self.explanation, "Explain")
        self.scan = ScanView(bench, self.align.practice, lambda: self.views.setCurrentWidget(self.scan))
        self.views.addTab(self.scan, "Scan")
        self.times = TimeView(bench)
        self.views.addTab(self.times, "Time differences")
        calibrate = self._calibrate
        go_to: dict[str, Callable[[], object]] = {
            "cool": partial(self._show_dock, "Camera"),
            "darks": calibrate,
            "control": calibrate,
            "align": partial(self.views.setCurrentWidget, self.align),
            "record": partial(self._show_dock, "Record"),
        }
        self.steps, self.figures, self.headline = StepsForm(bench, go_to), FiguresForm(go_to), Headline(go_to)
        self.analysis_page = AnalysisPage(bench, calibrate, self.measure.direct.mask_tool.buttons)
        self.measure.direct.mask_tool.draw.clicked.connect(lambda: self.views.setCurrentWidget(self.measure))
        self.record_page = RecordPage(bench)
        self.camera_page = CameraPage(bench, self.measure.direct.draw_region)
        self.replay_bar, self.status = ReplayBar(bench), StatusBar(bench)
        self.opening = Opening(bench, self.camera_page.propose, self.scan.desk.open)
        self.saving = Saving(bench, self.measure, self.pairs, self.times)
        self.lifetime = Lifetime(bench, self.opening, self.saving, self.scan.desk)
        self.docks: dict[str, QDockWidget] = {}
        self._titles: list[DockTitle] = []
        self.dialog: QDialog | None = None
        self._arrange()
        self.menus = Menus(
            self,
            bench,
            self.opening,
            self.saving,
            self.views,
            self.docks,
            {
                "record": self.record_page.toggle,
                "calibrate": calibrate,
                "epr": partial(self._open_dialog, EprDialog),
                "theme": self.set_theme,
                "full screen": self.toggle_full_screen,
                "defaults": self.restore_defaults,
            },
        )
        self.menus.toolbar.addWidget(self.log_view.notice)
        self.addToolBar(self.menus.toolbar)
        self._default_layout = self.saveState(LAYOUT_VERSION)
        self._windowed_layout: QByteArray | None = None
        self.restoreGeometry(QByteArray.fromBase64(preferences.geometry.encode(errors="replace")))
        layout: QByteArray = QByteArray.fromBase64(preferences.layout.encode(errors="replace"))
        self.restoreState(layout, LAYOUT_VERSION)
        if preferences.layout and "Figures".encode("utf-16-be") not in layout.data():
            # A layout from before this dock would leave it on its own.
            self.tabifyDockWidget(self.docks["Analysis"], self.docks["Figures"])
        self.set_theme(preferences.theme)
        self._timers = [
            self._every(PLOTS_MS, self._refresh_plots),
            self._every(CONTROLS_MS, self._refresh_controls),
        ]
        self._refresh_controls()

    def _arrange(self) -> None:
        centre = QWidget()
        layout = pile_up(
            centre, self.log_view.banner, self.verdict, self.headline, self.views, stretch=self.views
        )
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        self.views.setDocumentMode(True)
        self.setCentralWidget(centre)
        self.setStatusBar(self.status)
        self.addToolBar(Qt.ToolBarArea.BottomToolBarArea, self.replay_bar)
        self.setTabPosition(Qt.DockWidgetArea.AllDockWidgetAreas, QTabWidget.TabPosition.North)
        pages = {
            "Figures": Page(self.steps, self.figures),
            "Analysis": self.analysis_page,
            "Camera": self.camera_page,
            "Record": self.record_page,
        }
        for name, page in pages.items():
            dock = self._dock(name, page, Qt.DockWidgetArea.LeftDockWidgetArea)
            if name != "Figures":
                self.tabifyDockWidget(self.docks["Figures"], dock)
        self._dock("Log", self.log_view, Qt.DockWidgetArea.BottomDockWidgetArea).hide()
        self.docks["Figures"].raise_()
        self.resize(*SIZE)
        self.resizeDocks(
            [self.docks["Figures"]],
            [self.fontMetrics().horizontalAdvance("0") * 42],
            Qt.Orientation.Horizontal,
        )

    def _dock(self, name: str, page: QWidget, area: Qt.DockWidgetArea) -> QDockWidget:
        dock = self.docks[name] = QDockWidget(name, self)
        dock.setObjectName(name)
        dock.setWidget(page)
        self._titles.append(title := DockTitle(self, dock))
        dock.setTitleBarWidget(title)
        self.addDockWidget(area, dock)
        return dock

    def _show_dock(self, name: str) -> None:
        self.docks[name].show()
        self.docks[name].raise_()

    def _every(self, interval_ms: int, action: Callable[[], None]) -> QTimer:
        timer = QTimer(self)
        timer.setTimerType(Qt.TimerType.PreciseTimer)
        timer.timeout.connect(action)
        timer.start(interval_ms)
        return timer

    def _refresh_plots(self) -> None:
        # Not from within this timer's call: a question asked there would stop the plots until it is answered.
        QTimer.singleShot(0, self.bench.tasks.poll)
        request = self.full.request if self.full.isVisible() else FullRequest()
        pixel = self.pairs.pixel if self.pairs.isVisible() else None
        self.bench.session.watch(
            not (self.isMinimized() or self.align.isVisible() or self.scan.isVisible()),
            request,
            pixel,
            next((view.shown for view in (self.measure, self.pairs) if view.isVisible()), ()),
        )
        if not self.isMinimized():
            cast(Tab, self.views.currentWidget()).refresh()

    def _refresh_controls(self) -> None:
        self.scan.by_hand = self.lifetime.owns_session
        self.scan.desk.poll(self.scan.isVisible())
        # The verdict is about the totals. Align shows the last moment, and a scan has sums of its own.
        for totals in (self.verdict, self.headline):
            totals.setVisible(not (self.align.isVisible() or self.scan.isVisible()))
            totals.refresh(self.bench.result)
        self.figures.refresh(self.bench.result)
        of_list = self.bench.session.holds_photons
        self.views.setTabVisible(self.views.indexOf(self.times), of_list)
        for name in ("view Time differences", "export time_histogram"):
            self.menus.actions[name].setVisible(of_list)
        pages = (self.steps, self.analysis_page, self.camera_page, self.record_page)
        for part in (self.log_view, self.menus, self.status, *pages, self.replay_bar):
            part.refresh()
        for title in self._titles:
            title.refresh()

    def _calibrate(self) -> None:
        if self.bench.session.replayed_list:
            self.opening.browse_control_list()
        else:
            self._open_dialog(CalibrationDialog)

    def _open_dialog(self, kind: Callable[[Workbench], QDialog]) -> None:
        """One of each kind lives as long as the window, since its work may finish after it is closed."""
        self.dialog = self.findChild(cast(type[QDialog], kind)) or kind(self.bench)
        self.dialog.show()
        self.dialog.raise_()

    def set_theme(self, name: str) -> None:
        self.bench.preferences.theme = name
        apply_theme(name, self)
        if action := self.menus.actions.get(f"theme {name}"):
            action.setChecked(True)

    def toggle_full_screen(self) -> None:
        bar = self.menuBar()
        assert bar
        if self._windowed_layout is None:
            self._windowed_layout = self.saveState(LAYOUT_VERSION)
            for part in (*self.docks.values(), self.menus.toolbar, bar):
                part.hide()
        else:
            self.restoreState(self._windowed_layout, LAYOUT_VERSION)
            self._windowed_layout = None
            bar.show()
        self.setWindowState(self.windowState() ^ Qt.WindowState.WindowFullScreen)

    def restore_defaults(self) -> None:
        self.restoreState(self._default_layout, LAYOUT_VERSION)
        self.resize(*SIZE)
        self.set_theme(Preferences().theme)
        self.menus.actions["units"].setChecked(False)
        self.bench.preferences.micrometres = False
        kept = ("rows", "pixel_size_um", "threshold", "mask", "band")
        self.bench.configure(
            **{name: value for name, value in AnalysisSettings().to_dict().items() if name not in kept}
        )

    def dragEnterEvent(self, event: QDragEnterEvent | None) -> None:
        if event and _dropped(event):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent | None) -> None:
        if event and (path := _dropped(event)):
            self.opening.open(path)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        if event and not self.lifetime.may_close():
            event.ignore()
            return
        for timer in self._timers:
            timer.stop()
        self.align.shut_down()
        if self._windowed_layout is not None:
            self.toggle_full_screen()
        self.bench.preferences.geometry = self.saveGeometry().toBase64().data().decode()
        self.bench.preferences.layout = self.saveState(LAYOUT_VERSION).toBase64().data().decode()
        with reported():
            self.lifetime.end()
        self.log_view.detach()


def _dropped(event: QDropEvent) -> Path | None:
    data = event.mimeData()
    return next((Path(url.toLocalFile()) for url in data.urls() if url.isLocalFile()), None) if data else None
