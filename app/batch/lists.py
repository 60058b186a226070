"""The analysis of photon lists, as the command and the API ask for it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pairscope.app.batch.execution import FullChoice
from pairscope.app.batch.photon_analysis import analyze_photons
from pairscope.app.system.progress import Advance
from pairscope.processing.common.errors import InputError
from pairscope.processing.results.list_start import FOR_FRAMES_ONLY
from pairscope.processing.results.result import Result
from pairscope.storage.readers.lists.photon_list import PhotonList
from pairscope.storage.selected import PartChoice
from pairscope.storage.selected_photons import list_selection, selected_photons
from pairscope.storage.stack import FrameStack

_ONLY_FOR_FRAMES = ("calibration", "darks_after", "frame_range", "scheduler")
_ONLY_FOR_LISTS = ("control", "window_ns")


def check_kinds(
    stacks: Sequence[FrameStack], lists: Sequence[PhotonList], earlier: object, arguments: Mapping[str, Any]
) -> None:
    """Refuses a mixture of frames and lists, and those of analyze's arguments that are for the other kind."""
    if lists and stacks:
        raise InputError("frames and photon lists cannot be analysed together")
    if lists and earlier:
        raise InputError("a photon list cannot be added to a result; analyse all of the lists together")
    kind = "a photon list" if lists else "frames" if stacks else "a result"
    for name in _ONLY_FOR_FRAMES if lists else _ONLY_FOR_LISTS:
        if arguments[name] is not None:
            raise InputError(f"--{name.replace('_', '-')} does not apply to {kind}")


def analyze_lists(
    lists: Sequence[PhotonList],
    choices: Mapping[str, Any],
    control: PhotonList | None,
    full: FullChoice,
    part: PartChoice,
    progress: Advance,
    notify: Callable[[str], None] = lambda message: None,
) -> Result:
    """The user's choices stand over what the headers say. Progress is in photons."""
    lists = _on_one_sensor([*lists, control] if control else [*lists])
    control = lists.pop() if control else None
    choices, total = _from_headers(lists, choices) | dict(choices), sum(map(len, lists))
    selection = list_selection(lists[0].shape, part.crop, part.binning)
    result = analyze_photons(
        [selected_photons(each, selection) for each in lists],
        choices,
        window_ns=choices.get("window_ns"),
        control=selected_photons(control, selection) if control else None,
        selection=selection,
        full=full,
        progress=lambda photons: progress(photons, total),
        notify=notify,
    )
    unused = [name for name in FOR_FRAMES_ONLY if name in choices]
    result.figures.notes.extend(f"the {name} is not used for a photon list" for name in unused)
    return result


def _on_one_sensor(lists: list[PhotonList]) -> list[PhotonList]:
    """Lists whose photons alone gave their shape take the smallest that holds those of all."""
    rows, columns = map(max, zip(*(each.shape for each in lists), strict=True))
    return [each if each.shape_is_stated else each.on_sensor((rows, columns)) for each in lists]


def _from_headers(lists: Sequence[PhotonList], choices: Mapping[str, Any]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for each in lists:
        for name, value in {**each.header.analysis, "pixel_size_um": each.header.pixel_size_um}.items():
            if value is not None and name not in choices and found.setdefault(name, value) != value:
                raise InputError(
                    f"{each.path or 'a list'} cannot join the other photons, since its {name} is {value}, "
                    f"not {found[name]}"
                )
    return found
