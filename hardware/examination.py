"""What a driver tells `pairscope doctor` about its library and its camera."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

AS_ASSUMED, DIFFERS, NOTED, OPEN, FAILED = "as assumed", "differs", "noted", "open", "failed"


class Finding(NamedTuple):
    topic: str
    verdict: str
    detail: str


@dataclass
class Examination:
    """Filled in step by step, so that what was learnt before an error is kept."""

    sdk: dict[str, Any] | None = None
    camera: dict[str, Any] | None = None
    findings: list[Finding] = field(default_factory=list)
