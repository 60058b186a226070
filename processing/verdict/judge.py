"""From the rules to the verdict."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from pairscope.processing.common.figure import Figure
from pairscope.processing.correlations.record import Correlations
from pairscope.processing.verdict.evidence import NO_GAIN, Evidence
from pairscope.processing.verdict.proof import UNCHECKED_GAIN, Proof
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
    gain_margin: Figure = Figure()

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
    reduction = evidence.measures.noise_reduction
    if against := raised(Effect.NOT_PAIRS, Effect.UNDECIDED):
        first = against[0]
        # A sensor that blurs looks like speckle, but does not make a peak last.
        undecided = first.effect is Effect.UNDECIDED or (
            record.caveats.may_blur and first.code != "lasting_peak"
        )
        name, shown = "no_peak" if undecided else "not_pairs", first.code == "classical_copy"
        reduction = reduction if shown else Figure(reason=first.advice)
        return Verdict(name, first.advice, (first, *frame_doubts), findings, reduction, True)
    doubts, lacking, proof = raised(Effect.DOUBT, Effect.SPOILS), raised(Effect.UNPROVED), evidence.proof
    if spoiling := raised(Effect.SPOILS):
        reason = proof.shortfall.reason or spoiling[0].advice
        withheld = Figure(reason=reduction.reason or spoiling[0].advice)
        return Verdict("unproved", reason, doubts, findings, withheld, True, Figure(reason=reason))
    if lacking and lacking[0].code == "shot_noise" and evidence.counts_claim_pairs():
        reduction = Figure(reason=lacking[0].advice)
    if lacking or proof.shortfall.value is None:
        name, grounds = "unproved", proof.shortfall.reason or lacking[0].advice
    else:
        name, grounds = "nonclassical", _grounds(reduction, proof)
    margin = Figure(proof.margin) if proof.margin > 0 else Figure(reason=grounds)
    if proof.needed is None:
        margin = Figure(reason=proof.shortfall.reason or NO_GAIN.reason)
    return Verdict(name, grounds, doubts, findings, reduction, True, margin)


def _grounds(reduction: Figure, proof: Proof) -> str:
    found = f"the noise reduction is {reduction}, and classical light gives 1 or more"
    if reduction.value is None or reduction.value >= 1:
        found = "partners' difference varies less than any classical light allows"
    if proof.needed is None:
        return f"{found}; this holds if, as you have said, the light has no structure finer than a pixel"
    steps = 1 if proof.margin >= UNCHECKED_GAIN else 10
    percent = math.floor(100 * steps * proof.margin) / steps
    return f"{found}; this holds unless the gain fell by more than {percent:g} %"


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
