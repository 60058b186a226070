"""What the generated pages share."""

import re
from collections.abc import Iterable, Sequence

NOTICE = "<!-- Written by `python -m docs.generate`. Change its source, and run that again. -->"


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(map(_cell, line))} |" for line in lines)


def _cell(text: str) -> str:
    """A bar would end the cell. Escaped within backticks, the site would show its backslash."""
    text = re.sub(r"`([^`]*)`", lambda code: code[1] if "|" in code[1] else code[0], text)
    return " ".join(text.split()).replace("|", "\\|")
