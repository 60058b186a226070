"""The EPR product of two saved results."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QDialog, QLineEdit, QVBoxLayout, QWidget

from pairscope.app.gui import prompts
from pairscope.app.gui.controls import Form, Number, Text, button, row
from pairscope.app.gui.tasks import Task
from pairscope.app.gui.wording import sentence
from pairscope.app.gui.workbench import Workbench
from pairscope.processing.epr import caveats, epr, labelled
from pairscope.storage.result_file import load_result

NO_OPTICS_ERRORS = "The errors leave out those of the optics."


class EprDialog(QDialog):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench.window)
        self.setWindowTitle("EPR product")
        self._bench = bench
        self.paths = {"near": QLineEdit(), "far": QLineEdit()}
        self.optics = {
            "magnification": Number(
                (0, 1e4), "From the crystal to the sensor, in the near field", decimals=3, none="?"
            ),
            "wavelength_nm": Number((0, 1e5), "Of the photon pairs, in nm", unit="nm", decimals=1, none="?"),
            "focal_length_mm": Number(
                (0, 1e5), "The far field's effective one, in mm", unit="mm", decimals=1, none="?"
            ),
        }
        self.compute = button(
            "Compute", "Δ(x₁ − x₂)·Δ(k₁ + k₂), which only entangled pairs bring below ½", self._on_compute
        )
        self.answer = Text(wrap=True)
        self.answer.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.answer.setAlignment(Qt.AlignmentFlag.AlignTop)
        layout = QVBoxLayout(self)
        layout.addWidget(
            Form("Saved results", {"Near field": self._picker("near"), "Far field": self._picker("far")})
        )
        layout.addWidget(
            Form(
                "Optics",
                dict(zip(("Magnification", "Wavelength", "Focal length"), self.optics.values(), strict=True)),
            )
        )
        layout.addWidget(self.answer, 1)
        layout.addWidget(row(self.compute, button("Close", "Close this dialog", self.reject)))
        self.resize(520, 440)

    def _picker(self, plane: str) -> QWidget:
        def browse() -> None:
            if path := prompts.file_to_open(self, f"The {plane}-field result", "Results (*.h5)"):
                field.setText(str(path))

        field = self.paths[plane]
        field.setToolTip(f"A result file of the {plane} field")
        return row(field, button("…", "Choose the file", browse), stretch=field)

    def _on_compute(self) -> None:
        paths = [field.text().strip() for field in self.paths.values()]
        optics = {name: control.value() for name, control in self.optics.items()}
        if not all(paths):
            self.answer.setText("⚠ Choose both results.")
            return

        def work(_: Task) -> str:
            near, far = map(load_result, paths)
            lines = [f"{name}:  {text}" for name, text in labelled(epr(near, far, **optics)).items()]
            return "\n".join([*lines, "", NO_OPTICS_ERRORS, *(f"⚠ {each}" for each in caveats(near, far))])

        self._bench.tasks.run(
            "Computing…",
            work,
            self.answer.setText,
            lambda error: self.answer.setText(f"⚠ {sentence(str(error))}"),
        )
