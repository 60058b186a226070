"""Running safety steps so that no failure keeps another one from being tried."""

import time
from collections.abc import Callable, Mapping, Sequence

from pairscope.hardware.errors import UnsafeError

Steps = Mapping[str, Callable[[], object]]

PATIENCE_S = 0.7
RETRY_PAUSE_S = 0.02
FEWEST_ROUNDS = 2


def run_all(
    steps: Steps, describe: Callable[[BaseException], str] = str, patience_s: float = PATIENCE_S
) -> list[str]:
    """Try every step, and again those that failed until patience runs out. Gives those, each with its cause.

    Ctrl-C takes effect once all are done.
    """
    failures = dict.fromkeys(steps, "")
    interruption: BaseException | None = None
    deadline, rounds = time.monotonic() + patience_s, 0
    while failures and (rounds < FEWEST_ROUNDS or time.monotonic() < deadline):
        for index, name in enumerate(list(failures)):
            try:
                if rounds and not index:
                    time.sleep(RETRY_PAUSE_S)
                steps[name]()
            except Exception as error:  # noqa: BLE001
                failures[name] = describe(error)
            except BaseException as error:  # noqa: BLE001
                failures[name], interruption = "interrupted", error
            else:
                del failures[name]
        rounds += 1
    if interruption is not None and not failures:
        raise interruption
    return [f"{name} ({cause})" for name, cause in failures.items()]


def raise_if_unsafe(failures: Sequence[str]) -> None:
    if failures:
        raise UnsafeError(
            f"the camera may not be safe, since these steps failed: {'; '.join(failures)}. "
            "Block the light, then switch the camera off and on"
        )
