"""The loudspeaker. Without one, or without Qt's multimedia libraries, there is a warning and no more."""

from typing import Any

from pairscope.app.system.log import log
from pairscope.processing.alignment.gauges import Gauge
from pairscope.processing.alignment.sound import Melody, Oscillator

BUFFER_S = 0.15
"""Outlasts a late refresh, and still answers a knob promptly."""


class Tone:
    def __init__(self) -> None:
        self._sink: Any = None
        self._device: Any = None

    @property
    def on(self) -> bool:
        return self._sink is not None

    def start(self) -> None:
        self.stop()
        try:
            self._open()
        except (ImportError, OSError, RuntimeError) as error:
            self._give_up(str(error))

    def stop(self) -> None:
        sink, self._sink, self._device = self._sink, None, None
        if sink is not None:
            sink.stop()

    def follow(self, gauge: Gauge, value: float | None) -> None:
        """Call it at every refresh. An unknown value is silence."""
        if not self.on:
            return
        if self._sink.error().name in ("OpenError", "IOError", "FatalError"):
            self._give_up("the sound device stopped working")
            return
        count = self._sink.bytesFree() // self._sample_bytes
        self._device.write(self._oscillator.samples(count, self._melody.pitch_hz(gauge, value)))

    def _open(self) -> None:
        # It needs system libraries that nothing else here does.
        from PyQt6.QtMultimedia import QAudioFormat, QAudioSink, QMediaDevices

        output = QMediaDevices.defaultAudioOutput()
        if output.isNull():
            raise OSError("this computer has no sound output")
        layout = output.preferredFormat()
        layout.setSampleFormat(QAudioFormat.SampleFormat.Int16)
        self._sample_bytes = layout.bytesPerFrame()
        self._melody, self._oscillator = Melody(), Oscillator(layout.sampleRate(), layout.channelCount())
        self._sink = QAudioSink(output, layout)
        self._sink.setBufferSize(round(BUFFER_S * layout.sampleRate()) * self._sample_bytes)
        self._device = self._sink.start()
        if self._device is None or self._sample_bytes <= 0:
            raise OSError("the sound output cannot be opened")

    def _give_up(self, why: str) -> None:
        self.stop()
        log.warning("there is no tone: %s", why)
