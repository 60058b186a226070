"""The figures, views, verdicts and doubts, from their tables."""

import json

from docs.generate.markdown import NOTICE, table
from pairscope.processing.common.geometry import FAR
from pairscope.processing.results.figures import FIGURES, VERDICTS, FigureKind
from pairscope.processing.results.views import VIEWS
from pairscope.processing.verdict.rules import RULES, Effect, Rule, role_of

PAGE = """\
{notice}

# Figures, views and doubts

## Figures

Each key is an attribute of `result.figures` and a key of `analyze --json`, where `KEY_error` is its
standard deviation. [Method](method.md#figures) defines them, and says when one is withheld.

{figures}

## Views

Each name is a key of `result.gamma`, a dataset under `gamma/` in a [result file](result-format.md), and a
`--view` of `export`. [Method](method.md#from-frames-to-γ) defines the slices and the projections.

{views}

## Verdicts

{verdicts}

## The rules

Each rule compares one statistic with a threshold. If the statistic has an error, it must also stand as
many errors above zero as the brackets say. `analyze --explain` shows each one's value. These rules decide
[the verdict](../guide/proof.md):

{rules}

## Doubts

A doubt leaves the figures standing, and marks those that it can affect. The codes will not change in
later releases. The last column is for the far field; in the near field σ₊ and σ₋ change places.

{doubts}
"""


def _figure(key: str, kind: FigureKind) -> tuple[str, ...]:
    meaning = kind.meaning + f". It assumes a state that is {kind.assumes}" * bool(kind.assumes)
    axes = ", ".join(f"`{kind.per_axis.format(axis)}`" for axis in "xy" if kind.per_axis)
    return f"`{key}`", kind.label, kind.unit, meaning, axes


def _rule(rule: Rule) -> tuple[str, ...]:
    bound = (
        f"below {rule.threshold:g}" if rule.below else f"above {rule.threshold:g} ({rule.errors:g} errors)"
    )
    return f"`{rule.code}`", rule.statistic, bound, rule.effect.value, rule.advice


def _marked(rule: Rule) -> str:
    labels = {key: kind.label for key, kind in FIGURES.items()} | {"pair_image": "the pair image"}
    marked = [label for key, label in labels.items() if role_of(key, FAR.mirrored).startswith(rule.marks)]
    return "all" if len(marked) == len(labels) else "; ".join(marked)


def page() -> str:
    doubts = [rule for rule in RULES if rule.effect in (Effect.DOUBT, Effect.SPOILS)]
    headings = ("Code", "Statistic", "Applies if", "Outcome", "It says")
    return PAGE.format(
        notice=NOTICE,
        figures=table(
            ("Key", "Shown as", "Unit", "Meaning", "For each axis"),
            (_figure(*each) for each in FIGURES.items()),
        ),
        views=table(
            ("Name", "Shown as", "Axes", "Meaning"),
            ((f"`{name}`", view.label, ", ".join(view.axes), view.meaning) for name, view in VIEWS.items()),
        ),
        verdicts=table(
            ("`verdict`", "Shown as", "`nonclassical`"),
            ((f"`{name}`", kind.words, json.dumps(kind.nonclassical)) for name, kind in VERDICTS.items()),
        ),
        rules=table(headings, (_rule(rule) for rule in RULES if rule not in doubts)),
        doubts=table((*headings, "It marks"), ((*_rule(rule), _marked(rule)) for rule in doubts)),
    )
