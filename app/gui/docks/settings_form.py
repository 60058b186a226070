"""A camera's settings, built from what it reports."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from PyQt6.QtWidgets import QFormLayout, QVBoxLayout, QWidget

from pairscope.app.gui.controls import Choice, Form, Number, Switch, highlight, restyle, row
from pairscope.hardware.settings import CameraSettings, Capabilities, Option, Roi
from pairscope.resources.themes import WARNING

Control = Choice | Number | Switch
LONGEST_LABEL = 24


class SettingsForm(QWidget):
    """Holds the operator's edits until they are applied. Only edited values are sent."""

    def __init__(
        self, capabilities: Capabilities, region_tools: QWidget, on_edit: Callable[[], object]
    ) -> None:
        super().__init__()
        self.capabilities = capabilities
        self.edits: dict[str, Any] = {}
        self.controls: dict[str, Control] = {}
        self._on_edit = on_edit
        groups = {
            "Exposure": self._exposure_rows(),
            "Region": {**self._region_rows(), "_tools": region_tools},
        }
        for option in capabilities.options:
            groups.setdefault(option.group, {})[option.label] = self._option_control(option)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for title, rows in groups.items():
            if rows:
                layout.addWidget(form := Form(title, rows))
                # A device's own names can be long, and would push the panel's buttons out of sight.
                if max(map(len, rows)) > LONGEST_LABEL:
                    form.rows.setRowWrapPolicy(QFormLayout.RowWrapPolicy.WrapAllRows)

    def edited(self, settings: CameraSettings) -> CameraSettings:
        values = _flat(settings) | self.edits
        period_s = 1 / values["rate_hz"] if values["rate_hz"] else 0.0
        return replace(
            settings,
            roi=Roi(*(values[name] for name in Roi._fields)),
            exposure_s=values["exposure_ms"] / 1000 if "exposure_ms" in self.edits else settings.exposure_s,
            frame_period_s=period_s if "rate_hz" in self.edits else settings.frame_period_s,
            **{name: values[name] for name in ("em_gain", "binning", "shutter_open")},
            options={name: values[name] for name in settings.options},
        )

    def propose(self, settings: CameraSettings, present: CameraSettings) -> None:
        """Enter settings as if the operator had."""
        now = _flat(present)
        self.edit(**{name: value for name, value in _flat(settings).items() if value != now.get(name, value)})

    def edit(self, **values: Any) -> None:
        self.edits |= {name: value for name, value in values.items() if name in self.controls}
        self._on_edit()

    def show_settings(self, settings: CameraSettings, differing: set[str]) -> None:
        """`differing` names the fields that the camera did not take as asked."""
        for name, value in (_flat(settings) | self.edits).items():
            if control := self.controls.get(name):
                control.show_value(value)
                if name in self.edits:
                    restyle(control, "font-weight: bold")
                else:
                    highlight(control, WARNING if _FIELDS.get(name, name) in differing else None)

    def _editor(self, name: str) -> Callable[[Any], None]:
        return lambda value: self.edit(**{name: value})

    def _number(self, name: str, limits: tuple[float, float], tooltip: str, **style: Any) -> Control:
        return self.controls.setdefault(name, Number(limits, tooltip, self._editor(name), **style))

    def _exposure_rows(self) -> dict[str, QWidget]:
        offers, rows = self.capabilities, dict[str, QWidget]()
        if offers.exposure_range_s:
            limits = (offers.exposure_range_s[0] * 1000, offers.exposure_range_s[1] * 1000)
            rows["Exposure"] = self._number(
                "exposure_ms", limits, "Of each frame, in ms", unit="ms", decimals=3
            )
        if offers.exposure_range_s and offers.sets_frame_rate:
            rows["Frame rate"] = self._number(
                "rate_hz",
                (0, 1e6),
                "Frames per second. 0 is the fastest.",
                unit="/s",
                decimals=1,
                none="fastest",
            )
        if offers.em_gain_range:
            # The camera's own limit moves with its temperature, and shows in the applied value.
            rows["EM gain"] = self._number(
                "em_gain", (0, max(offers.em_gain_range[1], 1000)), "Electrons out per electron in"
            )
        if offers.has_shutter:
            shutter = Switch("open", "Closed gives dark frames", self._editor("shutter_open"))
            rows["Shutter"] = self.controls["shutter_open"] = shutter
        return rows

    def _region_rows(self) -> dict[str, QWidget]:
        height, width = self.capabilities.sensor_shape
        limits = {"top": (0, height - 1), "left": (0, width - 1), "height": (1, height), "width": (1, width)}
        made = {
            name: self._number(name, limits[name], f"The region's {name}, in unbinned pixels")
            for name in limits
        }
        rows = {
            "Row, column": row(made["top"], made["left"]),
            "Height, width": row(made["height"], made["width"]),
        }
        if len(self.capabilities.binnings) > 1:
            sizes = {size: f"{size} × {size}" for size in self.capabilities.binnings}
            rows["Binning"] = self.controls["binning"] = Choice(
                sizes, "Pixels read as one", self._editor("binning")
            )
        return rows

    def _option_control(self, option: Option) -> Control:
        if option.limits:
            return self._number(
                option.name, option.limits, option.tooltip, unit=option.unit, decimals=option.decimals
            )
        editor = self._editor(option.name)
        control = (
            Choice({choice: choice for choice in option.choices}, option.tooltip, editor)
            if option.choices
            else Switch("", option.tooltip, editor)
        )
        control.setMinimumWidth(56)
        return self.controls.setdefault(option.name, control)


_FIELDS = {"exposure_ms": "exposure_s", "rate_hz": "frame_period_s", **dict.fromkeys(Roi._fields, "roi")}


def _flat(settings: CameraSettings) -> dict[str, Any]:
    return {
        **settings.options,
        **settings.roi._asdict(),
        "exposure_ms": settings.exposure_s * 1000,
        "rate_hz": 1 / settings.frame_period_s if settings.frame_period_s else None,
        **{name: getattr(settings, name) for name in ("em_gain", "binning", "shutter_open")},
    }
