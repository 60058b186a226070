"""The commands, from their parsers."""

import argparse
import importlib
from collections import Counter

from docs.generate.markdown import NOTICE, table
from pairscope.app.cli.main import COMMANDS
from pairscope.app.cli.parser import CommandParser

INTRODUCTION = """\
# Commands

`python -m pairscope` is the same as `pairscope`, and `pairscope COMMAND --help` prints what stands here.
[Conventions](conventions.md) has the forms of numbers, the exit codes and the JSON keys."""
SUMMARIES = {"window": "open the window, on the simulator or replaying INPUT", **COMMANDS}


def parser_of(name: str) -> CommandParser:
    parser = CommandParser(prog="pairscope" if name == "window" else f"pairscope {name}", add_help=False)
    importlib.import_module(f"pairscope.app.cli.{name}").add_arguments(parser)
    return parser


def _spelling(action: argparse.Action) -> str:
    """As argparse has it, but the same in every version of Python."""
    values = argparse.HelpFormatter("")._format_args(action, action.dest.upper()) * (action.nargs != 0)
    return f"{', '.join(action.option_strings)} {values}".strip()


def _options(actions: list[argparse.Action]) -> str:
    shown = (action for action in actions if action.help != argparse.SUPPRESS)
    rows = [(f"`{_spelling(action)}`", (action.help or "") % vars(action)) for action in shown]
    return table(("Argument", "Meaning"), rows)


def _groups(parser: CommandParser) -> list[tuple[str, str]]:
    """The named ones, each as its title and its text."""
    return [
        (_capital(group.title), f"{_capital(note)}.\n\n" * bool(note) + _options(group._group_actions))
        for group in parser._action_groups[2:]
        for note in [group.description or ""]
    ]


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def page() -> str:
    parsers = {name: parser_of(name) for name in SUMMARIES}
    uses = Counter(group for parser in parsers.values() for group in _groups(parser))
    shared = [group for group in uses if uses[group] > 1]
    links = (
        (f"[`{each.prog}`](#{each.prog.replace(' ', '-')})", SUMMARIES[name])
        for name, each in parsers.items()
    )
    blocks = [NOTICE, INTRODUCTION, table(("Command", "Use it to"), links)]
    for name, parser in parsers.items():
        positional, optional = (group._group_actions for group in parser._action_groups[:2])
        usage = " ".join(
            [
                parser.prog,
                *(_spelling(each) for each in positional + optional if each.required or each in positional),
            ]
        )
        blocks += [f"## {parser.prog}", f"{_capital(SUMMARIES[name])}.", f"    {usage} [options]"]
        blocks.append(_options(positional + optional))
        blocks += [f"**{title}**\n\n{text}" for title, text in _groups(parser) if (title, text) not in shared]
        if titles := [title for title, text in _groups(parser) if (title, text) in shared]:
            also = (f"[{title.lower()}](#{title.lower().replace(' ', '-')})" for title in titles)
            blocks.append(f"It also takes the options for: {', '.join(also)}.")
    blocks += ["## Shared options", *(f"### {title}\n\n{text}" for title, text in shared)]
    return "\n\n".join(blocks) + "\n"
