"""Each generated page, and the function that gives its text."""

from pathlib import Path

import yaml

from benchmarks import page as measured
from docs.generate import api, commands, figures
from docs.generate.markdown import NOTICE

DOCS = Path(__file__).parents[1]
WELCOME = """\
# The pairscope manual

pairscope shows the joint probability distribution Γ of photon pairs while a camera measures it. Start with
[the tutorial](guide/tutorial.md), and look up unknown words in [the glossary](guide/glossary.md)."""


def index() -> str:
    """The site's menu, for those who read the plain files."""
    menu = yaml.load((DOCS.parent / "mkdocs.yml").read_text("utf-8"), yaml.BaseLoader)["nav"]
    blocks = [NOTICE, WELCOME]
    for part in menu[1:]:
        [(title, entries)] = part.items()
        links = (f"- [{label}]({path})" for entry in entries for label, path in entry.items())
        blocks += [f"## {title}", "\n".join(links)]
    return "\n\n".join(blocks) + "\n"


GENERATED = {
    DOCS / "index.md": index,
    DOCS / "reference" / "api.md": api.page,
    DOCS / "reference" / "commands.md": commands.page,
    DOCS / "reference" / "figures.md": figures.page,
    measured.PAGE: measured.page,
}
