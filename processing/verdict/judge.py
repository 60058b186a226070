"""From the rules to the verdict."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from pairscope.processing.common.figure import Figure
from pairscope.processing.correlations.record import Correlations
from pairscope.processing.verdict.evidence import Evidence
from pairscope.processing.verdict.rules import OF_THE_FRAMES, OF_THE_PEAK, Effect, Rule, Subject


class RuleFinding(NamedTuple):
    """One rule, and what the data gave for its statistic."""

    code: str
    statistic: str
    found: Figure
    threshold: float
    condition: str
    applies: bool
    effect: Effect
    advice: str
    marks: tuple[str, ...]


class Verdict(NamedTuple):
    name: str = "no_peak"
    """`nonclassical`, `unproved`, `not_pairs` or `no_peak`."""
    grounds: str = ""
    """Why, or what would decide it."""
    doubts: tuple[RuleFinding, ...] = ()
    findings: tuple[RuleFinding, ...] = ()
    noise_reduction: Figure = Figure()
    """Withheld where a doubt changes the shot noise."""
    has_peak: bool = False
    """Of pairs or not."""

    @property
    def pairs_detected(self) -> bool:
        return self.name in ("nonclassical", "unproved")


def judge(record: Correlations, evidence: Evidence | None) -> Verdict:
    of_frames = _findings(OF_THE_FRAMES, record)
    findings = (*(_findings(OF_THE_PEAK, evidence) if evidence else ()), *of_frames)

    def raised(*effects: Effect, among: Iterable[RuleFinding] = findings) -> tuple[RuleFinding, ...]:
        return tuple(each for each in among if each.applies and each.effect in effects)

    frame_doubts, missing = raised(Effect.SPOILS, among=of_frames), raised(Effect.NO_PEAK)
    if missing or evidence is None:
        return Verdict("no_peak", record.obstacle or missing[0].advice, frame_doubts, findings)
    reduction = evidence.measures.noise_reduction.figure
    if against := raised(Effect.NOT_PAIRS, Effect.UNDECIDED):
        first = against[0]
        # A sensor that blurs looks like speckle, but does not make a peak last.
        undecided = first.effect is Effect.UNDECIDED or (
            record.caveats.may_blur and first.code != "lasting_peak"
        )
        name, shown = "no_peak" if undecided else "not_pairs", first.code == "classical_copy"
        reduction = reduction if shown else Figure(reason=first.advice)
        return Verdict(name, first.advice, (first, *frame_doubts), findings, reduction, True)
    if spoiling := raised(Effect.SPOILS):
        reduction = Figure(reason=reduction.reason or spoiling[0].advice)
    name, lacking = "unproved", raised(Effect.UNPROVED)
    if reduction.value is None or reduction.error is None:
        grounds = reduction.reason
    elif lacking:
        grounds = f"the noise reduction is {reduction}, but {lacking[0].advice}"
    else:
        name, grounds = (
            "nonclassical",
            f"the noise reduction is {reduction}, and classical light gives 1 or more",
        )
    return Verdict(name, grounds, raised(Effect.DOUBT, Effect.SPOILS), findings, reduction, True)


def _plain(found: Figure) -> Figure:
    value, error, reason = found
    if value is None or not math.isfinite(value + (error or 0)):
        return Figure(reason=reason or "the data do not fix it")
    return Figure(float(value), error and float(error))


def _findings(rules: Iterable[Rule[Subject]], subject: Subject) -> tuple[RuleFinding, ...]:
    findings = []
    for rule in rules:
        found = _plain(rule.read(subject))
        condition = f"{'below' if rule.below else 'above'} {rule.threshold:g}"
        condition += f", and {rule.errors:g} errors" * (bool(found.error) and not rule.below)
        applies = rule.applies_to(found)
        findings.append(
            RuleFinding(
                rule.code,
                rule.statistic,
                found,
                rule.threshold,
                condition,
                applies,
                rule.effect,
                rule.advice,
                rule.marks,
            )
        )
    return tuple(findings)
