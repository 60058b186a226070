"""The wheel holds the whole tree, and both it and a git URL give a program that runs elsewhere."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = ("app", "hardware", "processing", "resources", "storage")


def run(*words: object, folder: Path = ROOT) -> str:
    return subprocess.run(
        list(map(str, words)), cwd=folder, check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def check_contents(wheel: Path) -> None:
    """Subpackages are listed by hand in pyproject.toml, so one can be forgotten."""
    tree = {
        f"pairscope/{name.removeprefix('app/top/')}" for name in run("git", "ls-files", *FOLDERS).splitlines()
    }
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if name.startswith("pairscope/")}
    if tree != packed:
        sys.exit(f"not in the wheel: {sorted(tree - packed)}; not in git: {sorted(packed - tree)}")


def install(source: object, scratch: Path) -> Path:
    run(
        "uv",
        "pip",
        "install",
        "--quiet",
        "--python",
        scratch / "installed",
        "--reinstall-package",
        "pairscope",
        source,
    )
    return scratch / "installed" / "bin" / "pairscope"


def main(scratch: Path) -> None:
    os.environ |= {"PAIRSCOPE_HOME": str(scratch / "home"), "QT_QPA_PLATFORM": "offscreen"}
    # From a source archive, so that nothing left in build/ can stand in for a forgotten file.
    run("uv", "build", "--quiet", "--out-dir", scratch)
    wheel = next(scratch.glob("*.whl"))
    check_contents(wheel)
    run("uv", "venv", "--quiet", scratch / "installed")
    program = install(wheel, scratch)
    os.environ.pop("NUMBA_CACHE_DIR", None)
    run(program, "simulate", "run", "--frames", 200, "--seed", 0, folder=scratch)
    if not json.loads(run(program, "analyze", "run", "--json", folder=scratch))["pairs_detected"]:
        sys.exit("the installed wheel found no pairs")
    run(program, "--screenshot", "window.png", "--after", 1, folder=scratch)
    if any((scratch / "installed").glob("**/pairscope/**/*.nbi")):
        sys.exit("kernels were cached in the installation, which may be read-only")
    if (
        json.loads(run(install(f"git+{ROOT.as_uri()}", scratch), "info", "run", "--json", folder=scratch))[
            "frames"
        ]
        != 200
    ):
        sys.exit("the installation from git misread a run")
    print("the wheel and the git URL install and run")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
