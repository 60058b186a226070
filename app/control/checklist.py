"""The steps of a measurement: which are done, and which comes next."""

from typing import NamedTuple

from pairscope.app.control.session_state import SessionState
from pairscope.processing.results.result import Result
from pairscope.processing.verdict.rules import NO_PEAK

OFF_CENTRE_SHARE = 0.1
"""Of the frame's side. A far-field centre further from the middle leaves many pixels without a partner."""
STEPS = {
    "cool": "Cooled",
    "darks": "Darks",
    "control": "Control run",
    "align": "Aligned",
    "record": "Recording",
}


class Step(NamedTuple):
    done: bool
    remark: str
    needed: bool = True


def steps_of(session: SessionState) -> dict[str, Step]:
    """By the keys of `STEPS`."""
    source, status = session.source, session.status
    temperature, calibration = source and source.temperature, status.choices.calibration
    fitting = None if calibration and source and source.mismatches(calibration) else calibration
    if temperature:
        cool = Step(temperature.state == "stabilized", f"{temperature.celsius:.0f} °C")
    else:
        cool = Step(False, "no cooler" if source else "connect a camera", needed=source is None)
    if fitting:
        darks = Step(True, "the simulator's own" if status.choices.brought else f"{fitting.frames:,} frames")
    else:
        how = "load a calibration" if session.playback else "close the shutter"
        darks = Step(False, "settings have changed" if calibration else how)
    optional = not calibration or calibration.is_emccd
    if fitting and fitting.control:
        control = Step(True, "", not optional)
    else:
        control = Step(False, "optional on an EMCCD" if optional else "with steady light", not optional)
    if listed := session.replayed_list:
        darks = Step(False, "a list needs none", needed=False)
        name = listed.control and listed.control.path and listed.control.path.name
        control = Step(bool(listed.control), name or "a list of classical light", needed=False)
    recorder, replaying = session.recording, session.playback is not None
    record = Step(bool(recorder), recorder.folder.name if recorder else "a replay" * replaying, not replaying)
    return {
        "cool": cool,
        "darks": darks,
        "control": control,
        "align": _aligned(status.fitted),
        "record": record,
    }


def next_step(steps: dict[str, Step]) -> str | None:
    return next((name for name, step in steps.items() if step.needed and not step.done), None)


def step_for(reason: str) -> str | None:
    """The one that gives a figure which is missing for this reason."""
    wanted = {"control run": "control", "calibrat": "darks", NO_PEAK: "align"}
    return next((step for words, step in wanted.items() if words in reason), None)


def _aligned(result: Result | None) -> Step:
    if not (result and result.figures.pairs_detected):
        return Step(False, "no pairs yet")
    places = zip(result.figures.centre_px or (), result.shape, strict=False)
    if result.settings.geometry.mirrored and any(
        abs(at - side / 2) > OFF_CENTRE_SHARE * side for at, side in places
    ):
        return Step(False, "the pairs are off centre")
    return Step(True, "pairs are seen")
