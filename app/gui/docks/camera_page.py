"""Choosing a camera, and its settings."""

from collections.abc import Callable
from dataclasses import replace

from PyQt6.QtWidgets import QWidget

from pairscope.app.control.profiles import load_profile, profile_names, store_profile
from pairscope.app.control.session import Source
from pairscope.app.gui import prompts
from pairscope.app.gui.controls import Choice, Form, Text, button, pile_up, row
from pairscope.app.gui.docks.connection_form import ConnectionForm
from pairscope.app.gui.docks.page import Page
from pairscope.app.gui.docks.settings_form import SettingsForm
from pairscope.app.gui.docks.temperature_form import TemperatureForm
from pairscope.app.gui.wording import sentence
from pairscope.app.gui.workbench import Workbench
from pairscope.app.system.log import log
from pairscope.hardware.settings import CameraSettings, Roi
from pairscope.hardware.sources import drivers

DrawRegion = Callable[[Callable[[Roi], object] | None], None]


class CameraPage(QWidget):
    def __init__(self, bench: Workbench, draw_region: DrawRegion) -> None:
        super().__init__()
        self._bench, self._draw_region, self._drivers = bench, draw_region, drivers()
        self.camera = Choice(
            {name: driver.label for name, driver in self._drivers.items()}, "The camera to connect"
        )
        self.connect_button = button(
            "Disconnect", "Connect the chosen camera, or leave it safe and release it", self._on_connect
        )
        self.connections = {
            name: ConnectionForm(driver.questions, bench)
            for name, driver in self._drivers.items()
            if driver.questions
        }
        self.state, self.cautions = Text(wrap=True), Text(wrap=True)
        self.profile = Choice(
            {}, "Named settings. Loading one fills in the form; Apply sends it to the camera."
        )
        self._profiles = row(
            "Profile",
            self.profile,
            button("Load", "Fill in the form from this profile", self.load_profile),
            button("Save…", "Keep the camera's settings under a name", self.save_profile),
            stretch=self.profile,
        )
        self.draw = button(
            "Drag on image",
            "Show a rectangle on the direct image, and take the region from it",
            self._on_draw,
        )
        self.draw.setCheckable(True)
        self._region_tools = row(
            self.draw, button("Whole sensor", "Set the region to all pixels", self._on_whole)
        )
        self.temperature, self.differences = TemperatureForm(), Text(wrap=True)
        self.apply = button(
            "Apply", "Send the edited settings. New frames of another kind clear the sums.", self._on_apply
        )
        self.revert = button("Revert", "Forget the edits", self._forget_edits)
        self.form: SettingsForm | None = None
        self._built_for: object = None
        source_rows = {
            "_camera": row(self.camera, self.connect_button, stretch=self.camera),
            **{f"_connection {name}": form for name, form in self.connections.items()},
            "_state": self.state,
            "_cautions": self.cautions,
            "_profiles": self._profiles,
        }
        self._page = Page(Form("Source", source_rows), self.temperature)
        layout = pile_up(self, self._page, self.differences, row(self.apply, self.revert))
        layout.setContentsMargins(0, 0, 0, 4)

    def refresh(self) -> None:
        bench, source = self._bench, self._bench.session.source
        waiting = bench.tasks.commands_pending
        self.connect_button.setText(
            "Disconnect"
            if self._connected
            else "Reconnect"
            if bench.session.status.interrupted
            else "Connect"
        )
        self.connect_button.setEnabled(not waiting)
        for name, form in self.connections.items():
            form.setVisible(name == self.camera.value() and not self._connected)
        cautions = source.capabilities.cautions if source else ()
        self.cautions.show_text("\n".join(f"⚠ {sentence(caution)}" for caution in cautions))
        self._profiles.setVisible(bool(source) and not bench.replaying)
        state = _state_text(source, bench.session.holds_photons) if source else ""
        self.state.setText(state or ("Connecting…" if waiting else "Not connected"))
        self.temperature.refresh(source.temperature if source else None)
        self._rebuild(source)
        differences = source.differences() if source else {}
        self.differences.show_text("\n".join(f"⚠ {phrase}" for phrase in differences.values()))
        for control in (self.apply, self.revert):
            control.setEnabled(bool(self.form and self.form.edits))
        if source and self.form and not waiting:
            self.form.show_settings(_displayed(source), set(differences))

    def propose(self, settings: CameraSettings) -> None:
        self.refresh()
        if self.form and (source := self._bench.session.source):
            self.form.propose(settings, source.editable_settings)

    def load_profile(self) -> None:
        bench = self._bench
        if (source := bench.session.source) and self.form and self.profile.value():
            self.form.edits.clear()
            self.propose(load_profile(bench.preferences, bench.camera_name, self.profile.value(), source))

    def save_profile(self) -> None:
        bench, source = self._bench, self._bench.session.source
        if source is None or (name := prompts.name(self, "A name for the settings as applied:")) is None:
            return
        known = bench.preferences.profiles.get(bench.camera_name, {})
        if name in known and not prompts.confirm(self, f"There is a profile {name} already.", "Replace it"):
            return
        store_profile(bench.preferences, bench.camera_name, name, source.editable_settings)
        bench.save_preferences()
        self._list_profiles()
        self.profile.show_value(name)

    @property
    def _connected(self) -> bool:
        bench = self._bench
        return bool(bench.session.source) and not bench.replaying and self.camera.value() == bench.camera_name

    def _rebuild(self, source: Source | None) -> None:
        offers = source and source.capabilities
        wanted = offers and (offers.name, offers.sensor_shape, offers.options, self._bench.camera_name)
        if wanted == self._built_for:
            return
        self._built_for = wanted
        # They outlive the form that holds them.
        self._region_tools.setParent(self)
        if self.form:
            self.form.hide()
            self.form.deleteLater()
        self.form = SettingsForm(offers, self._region_tools, self.refresh) if offers else None
        if self.form:
            self._page.column.insertWidget(2, self.form)
            self._region_tools.show()
        self._list_profiles()

    def _list_profiles(self) -> None:
        self.profile.set_items(
            {name: name for name in profile_names(self._bench.preferences, self._bench.camera_name)}
        )

    def _on_connect(self) -> None:
        bench = self._bench
        if bench.session.recording and bench.session.source:
            log.warning("stop the recording first")
        elif self._connected:
            bench.tasks.after(bench.session.disconnect())
        else:
            bench.connect_camera(self.camera.value())
        self.refresh()

    def _on_draw(self) -> None:
        self._draw_region(self._edit_region if self.draw.isChecked() else None)

    def _on_whole(self) -> None:
        if source := self._bench.session.source:
            self._edit_region(Roi(0, 0, *source.capabilities.sensor_shape))

    def _edit_region(self, roi: Roi) -> None:
        if self.form:
            self.form.edit(**roi._asdict())

    def _on_apply(self) -> None:
        if self.form and (source := self._bench.session.source):
            self._bench.apply_camera(self.form.edited(source.editable_settings), then=self._forget_edits)

    def _forget_edits(self) -> None:
        if self.form:
            self.form.edits.clear()
        self.draw.setChecked(False)
        self._draw_region(None)
        self.refresh()


def _displayed(source: Source) -> CameraSettings:
    """As applied, except that a wish for the fastest rate still reads as one."""
    return (
        source.settings if source.requested.frame_period_s else replace(source.settings, frame_period_s=0.0)
    )


def _state_text(source: Source, of_list: bool) -> str:
    period_s = source.settings.frame_period_s
    unknown = "triggered from outside" if source.capabilities.sets_frame_rate else "at its own pace"
    rate = f"at {1 / period_s:,.1f} frames/s" if period_s else unknown
    return "{}: {} × {} {}".format(
        source.capabilities.name, *source.settings.frame_shape, "pixels" if of_list else rate
    )
