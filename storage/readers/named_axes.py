"""Channels, positions and slices that are told apart by their files' names, as in img_t007_c01.tif."""

import re
from collections.abc import Sequence
from pathlib import Path

from pairscope.storage.readers.arrays.choices import choose_index
from pairscope.storage.stack import ReadOptions

_LABELS = {"position": "p|pos|position", "channel": "c|ch|chan|channel", "z_slice": "z|slice"}
_MOST_SINGLE_CHANNELS = 4
_DESCRIBE_THEMSELVES = re.compile(r"\.ome\.|_mmstack|ndtiffstack", re.IGNORECASE)


def pick_by_names(
    folder: Path, names: Sequence[str], options: ReadOptions, *, may_ask: bool
) -> tuple[list[str], set[str]]:
    """Of names that differ only in numbers, those that are chosen, and the options that chose them."""
    chosen, applied = list(names), set[str]()
    if _DESCRIBE_THEMSELVES.search(names[0]):
        return chosen, applied
    for option, labels in _LABELS.items():
        label = re.compile(rf"(?<![a-z])(?:{labels})[_-]?([0-9]{{1,18}})", re.IGNORECASE)
        found = {name: int(match[1]) for name in chosen if (match := label.search(name))}
        present = sorted(set(found.values()))
        # A number that no two files share counts the frames, whatever it is called.
        is_axis = len(present) < len(chosen) or (option == "channel" and len(chosen) <= _MOST_SINGLE_CHANNELS)
        if len(present) > 1 and is_axis and (may_ask or getattr(options, option) is not None):
            index = choose_index(folder, option, present, options)
            chosen = [name for name in chosen if found[name] == index]
            applied.add(option)
    return chosen, applied
