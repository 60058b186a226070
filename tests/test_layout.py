"""Rules of the tree that import-linter cannot hold."""

import ast
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]


def nodes(*folders):
    for path in (path for folder in folders for path in (ROOT / folder).rglob("*.py")):
        yield from ((path, node) for node in ast.walk(ast.parse(path.read_text("utf-8"))))


def test_a_class_s_name_means_one_thing():
    everything = nodes("app", "hardware", "processing", "storage")
    names = Counter(node.name for _, node in everything if isinstance(node, ast.ClassDef))
    assert [name for name, uses in names.items() if uses > 1 and not name.startswith("_")] == []


def test_nothing_compares_the_name_of_a_camera_a_mode_or_a_plane():
    names = {"sim", "andor", "Simulator", "linear", "counting", "far", "near"}
    compared = [
        f"{path.name}:{node.lineno}"
        for path, node in nodes("app", "processing", "storage")
        if isinstance(node, ast.Compare)
        and any(isinstance(part, ast.Constant) and part.value in names for part in ast.walk(node))
    ]
    assert compared == []
