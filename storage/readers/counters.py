"""The numbers that a camera gave to its frames, which show the ones that never reached the file."""

import numpy as np

from pairscope.processing.common.arrays import Integers
from pairscope.storage.readers.base import CheckedStack
from pairscope.storage.readers.checks import MAX_FRAMES

_FEWEST_FOR_A_STRIDE = 8


def number_by_counter(stack: CheckedStack, counter: Integers) -> None:
    """`counter` holds one value for each frame of the stack."""
    subject = f"the frame numbers of {stack.path.name}"
    steps = np.diff(counter)
    if counter.min() < 0 or (steps < 1).any() or counter[-1] - counter[0] > MAX_FRAMES:
        stack.warnings.append(f"{subject} do not rise, so lost frames are unknown")
        return
    # A writer may keep one frame in so many, or their average, on purpose.
    stride = int(steps.min()) if len(counter) >= _FEWEST_FOR_A_STRIDE else 1
    if stride > 1 and not (steps % stride).any():
        stack.warnings.append(f"{subject} go up in steps of {stride}; only longer steps count as losses")
    else:
        stride = 1
        stack.counter_ends = (int(counter[0]), int(counter[-1])) if (steps == 1).any() else None
    known = stack.lost
    first = int(stack.table(0, 1).numbers[0])
    numbers = first + (counter - counter[0]) // stride
    # A counter does not know of frames that were numbered and then not written, nor the reverse.
    held = np.diff(stack.table(0, len(stack)).numbers)
    numbers[1:] += np.cumsum(np.maximum(held - steps // stride, 0))
    stack.set_numbers(numbers)
    if stack.lost > known:
        after = int(np.argmax(steps // stride > held))
        stack.warnings.append(
            f"{subject} skip {stack.lost - known}, first between {counter[after]} and {counter[after + 1]}; "
            "they are counted as lost"
        )
