"""Running safety steps so that no failure keeps a later one from being tried."""

from collections.abc import Callable, Mapping

from pairscope.hardware.andor.link import describe

TRIES = 2


def run_all(steps: Mapping[str, Callable[[], object]]) -> list[str]:
    """The steps that failed, each with its cause. Ctrl-C takes effect once all are done."""
    failures: dict[str, str] = {}
    interruption: BaseException | None = None
    for name, step in steps.items():
        for _ in range(TRIES):
            try:
                step()
            except Exception as error:  # noqa: BLE001
                failures[name] = describe(error.__cause__ or error)
            except BaseException as error:  # noqa: BLE001
                failures[name], interruption = "interrupted", error
            else:
                failures.pop(name, None)
                break
    if interruption is not None and not failures:
        raise interruption
    return [f"{name} ({cause})" for name, cause in failures.items()]
