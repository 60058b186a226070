"""Finding the lit pixels among packed bits."""

import numpy as np

from pairscope.processing.common.arrays import Frames, Integers
from pairscope.processing.common.compiling import kernel


@kernel
def find_lit(
    flat: Frames,
    words: Integers,
    height: int,
    row_bytes: int,
    width: int,
    lowest_first: bool,
    counts: Integers,
    places: Integers,
) -> int:
    """It passes over 256 dark pixels at a time, and stops when `places` would overflow."""
    found = 0
    for word in range(-(-len(flat) // 32)):
        at = np.uint64(4 * word)
        if 4 * word < len(words):
            ones = np.uint64(1)
            if not (words[at] | words[at + ones] | words[at + ones + ones] | words[at + ones + ones + ones]):
                continue
        for start in range(32 * word, min(32 * word + 32, len(flat)), 8):
            if start // 8 < len(words) and not words[start // 8]:
                continue
            for index in range(start, min(start + 8, len(flat))):
                if not flat[index]:
                    continue
                line, byte = divmod(index, row_bytes)
                frame, y = divmod(line, height)
                for bit in range(min(8, width - 8 * byte)):
                    if flat[index] >> (bit if lowest_first else 7 - bit) & 1:
                        if found == places.shape[1]:
                            return found + 1
                        places[0, found], places[1, found] = y, 8 * byte + bit
                        counts[frame + 1] += 1
                        found += 1
    return found
