"""The options that a head offers, and their values after connecting."""

from collections.abc import Iterable, Iterator, Mapping

from pairscope.hardware.andor.codes import Feature
from pairscope.hardware.andor.head import Head
from pairscope.hardware.andor.profile import START_TEMPERATURE_C
from pairscope.hardware.settings import Option, OptionValue

WARM_C = -20
SWITCH_OFF, KEEP_COLD, WARM_UP = "switch off", "keep cold", f"warm to {WARM_C} °C"
FAN_MODES = {"full": "full", "low": "low", "off (water-cooled)": "off"}
"""Our choice, and pylablib's name for it."""
TRIGGERS = {
    "internal": ("int", None),
    "external": ("ext", Feature.EXTERNAL_TRIGGER),
    "external start": ("ext_start", Feature.EXTERNAL_START),
    "external exposure": ("ext_exp", Feature.EXTERNAL_EXPOSURE),
}
TRIGGER_EDGES = {"rising": 0, "falling": 1}
TERMINATIONS = {"high impedance": 1, "50 Ω": 0}
"""Each with the SDK's number. The first is what pylablib connects with."""
SELF_PACED_TRIGGERS = ("internal", "external start")


def exposes_between_triggers(options: Mapping[str, OptionValue]) -> bool:
    """Each pulse then ends an exposure, so the first one is too short. The SDK's "exposure" is a delay."""
    return options.get("trigger") == "external" and bool(options.get("frame_transfer"))


def reads_mirrored(options: Mapping[str, OptionValue]) -> bool:
    """The two amplifiers sit at opposite ends of the register. Ours is the EM amplifier's orientation."""
    return options.get("amplifier") == "conventional"


def trigger_sets_exposure(options: Mapping[str, OptionValue]) -> bool:
    return options.get("trigger") == "external exposure" or exposes_between_triggers(options)


def build_options(head: Head, gain_scale: str) -> tuple[Option, ...]:
    return (*_cooling(head), *_amplifier(head, gain_scale), *_clocking(head))


def start_values(head: Head, options: Iterable[Option]) -> dict[str, OptionValue]:
    """Like the paper's, but with the pre-amp and vertical shift that Andor recommends."""
    values: dict[str, OptionValue] = {
        "cooler_on": True,
        "temperature_c": START_TEMPERATURE_C,
        "readout_rate": "10 MHz",
        "preamp": max((mode.preamp for mode in head.modes), key=lambda preamp: float(preamp.rstrip("×"))),
        "baseline_clamp": True,
        "frame_transfer": True,
        "isolated_crop": False,
        "fast_trigger": False,
    }
    if head.vertical_shifts:
        values["vertical_shift"] = head.vertical_shifts[head.recommended_shift]
    return {
        option.name: values[option.name] if option.name in values else option.choices[0] for option in options
    }


# fmt: off
def _cooling(head: Head) -> Iterator[Option]:
    if Feature.COOLER in head.features:
        yield Option("cooler_on", "Cooler", "Cool the sensor to the setpoint", "Cooling")
        yield Option("temperature_c", "Setpoint", "In °C. Dark charge and EM gain both depend on it.",
                     "Cooling", limits=head.temperature_range_c, unit="°C")
        yield Option("cooler_at_close", "On disconnecting",
                     f"What the cooler does afterwards. The camera warms to {WARM_C} °C by itself, "
                     "so closing never waits.",
                     "Cooling", choices=(SWITCH_OFF, KEEP_COLD, WARM_UP), affects_frames=False)
    if Feature.FAN in head.features:
        speeds = tuple(speed for speed in FAN_MODES if speed != "low" or Feature.LOW_FAN in head.features)
        yield Option("fan", "Fan", "A cooled head overheats without its fan, unless water flows through it",
                     "Cooling", choices=speeds, affects_frames=False)


def _amplifier(head: Head, gain_scale: str) -> Iterator[Option]:
    amplifiers = _distinct(mode.amplifier for mode in head.modes)
    rates = "; ".join(
        f"{name}: {', '.join(_distinct(mode.readout_rate for mode in head.modes if mode.amplifier == name))}"
        for name in amplifiers
    )
    yield Option("amplifier", "Amplifier", "Only the EM amplifier has gain",
                 "Readout", choices=amplifiers)
    yield Option("readout_rate", "Readout rate", f"Pixels per second, in MHz. Faster is noisier. {rates}.",
                 "Readout", choices=_distinct(mode.readout_rate for mode in head.modes))
    yield Option("preamp", "Pre-amp", "A factor before the converter. Higher gives more counts per electron.",
                 "Readout", choices=_distinct(mode.preamp for mode in head.modes))
    yield Option("em_gain_scale", "Gain scale",
                 "Set by the head. Real: the gain is the multiplication. Linear: it is roughly that.",
                 "Readout", choices=(gain_scale,))


def _clocking(head: Head) -> Iterator[Option]:
    if head.vertical_shifts and Feature.VERTICAL_SPEED in head.features:
        yield Option("vertical_shift", "Vertical shift",
                     f"Time per row, in µs. Below {head.vertical_shifts[head.recommended_shift]} "
                     "it may need a higher voltage.",
                     "Readout", choices=head.vertical_shifts)
    if head.vertical_voltages:
        yield Option("vertical_voltage", "Shift voltage",
                     "In steps above normal. It helps fast shifts, and adds clock-induced charge.",
                     "Readout", choices=head.vertical_voltages)
    if Feature.BASELINE_CLAMP in head.features:
        yield Option("baseline_clamp", "Baseline clamp", "Hold the bias steady from frame to frame",
                     "Readout")
    if Feature.FRAME_TRANSFER in head.features:
        yield Option("frame_transfer", "Frame transfer",
                     "Expose while the last frame is read. The exposure then fills the frame period.",
                     "Readout")
    triggers = tuple(name for name, (_, needs) in TRIGGERS.items() if needs is None or needs in head.features)
    yield Option("trigger", "Trigger",
                 "External: a pulse starts each frame. Start: only the first. Exposure: the pulse times it.",
                 "Readout", choices=triggers)
    if Feature.TRIGGER_EDGE in head.features:
        yield Option("trigger_edge", "Trigger edge", "The edge of an external pulse that counts",
                     "Readout", choices=tuple(TRIGGER_EDGES))
    if Feature.TRIGGER_TERMINATION in head.features:
        yield Option("trigger_termination", "Trigger input",
                     "50 Ω keeps a long cable from ringing, but the source must be able to drive it",
                     "Readout", choices=tuple(TERMINATIONS))
    if Feature.EXTERNAL_TRIGGER in head.features:
        yield Option("fast_trigger", "Fast trigger",
                     "With the external trigger: take a pulse even while the sensor is being cleaned",
                     "Readout")
    if Feature.ISOLATED_CROP in head.features:
        yield Option("isolated_crop", "Isolated crop",
                     "Faster. Needs EM and frame transfer. Light outside the region spoils the frames.",
                     "Readout")
# fmt: on


def _distinct(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(names))
