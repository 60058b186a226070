"""Why a result is what it is: each rule's value beside its threshold, and the steps to η."""

from typing import Any

from pairscope.processing.results.figures import Figures
from pairscope.processing.verdict.judge import RuleFinding

HEADINGS = ("Rule", "Statistic", "Found", "Applies if", "Outcome")


def ordered_findings(figures: Figures) -> list[RuleFinding]:
    """First the rules that apply, and last those that could not be tested."""
    return sorted(figures.judged.findings, key=lambda each: (not each.applies, each.found.value is None))


def rule_row(finding: RuleFinding) -> tuple[str, ...]:
    """Under `HEADINGS`."""
    value, error, _ = finding.found
    found = "–" if value is None else str(finding.found) if error else f"{value:.3g}"
    return finding.code, finding.statistic, found, finding.condition, _outcome(finding)


def explanation_text(figures: Figures) -> str:
    text = _columns([HEADINGS, *map(rule_row, ordered_findings(figures))])
    if steps := figures.efficiency_steps:
        text += f"\n\nHow η came about, for one frame\n{_columns(list(steps.items()))}"
    return text


def explanation_values(figures: Figures) -> dict[str, Any]:
    """For JSON."""
    rules = [
        {
            "code": each.code,
            "statistic": each.statistic,
            "value": each.found.value,
            "error": each.found.error,
            "threshold": each.threshold,
            "applies_if": each.condition,
            "applies": each.applies,
            "outcome": _outcome(each),
        }
        for each in figures.judged.findings
    ]
    return {"rules": rules, "efficiency": figures.efficiency_steps}


def _outcome(finding: RuleFinding) -> str:
    if finding.found.value is None:
        return f"not tested: {finding.found.reason}"
    return finding.effect.value if finding.applies else "passed"


def _columns(rows: list[tuple[str, ...]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
