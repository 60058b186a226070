"""The Python API, from its docstrings. What this page lists is promised to later releases."""

import ast
import inspect
import itertools
import re
import textwrap
from collections.abc import Iterator
from typing import Any

from docs.generate.markdown import NOTICE, table
from pairscope.app import api
from pairscope.app.gui import scripting
from pairscope.processing import theory
from pairscope.processing.common.figure import Figure
from pairscope.processing.detector.histogram import Histogram
from pairscope.processing.planning.model import Moments
from pairscope.processing.planning.plan import Forecast, Plan
from pairscope.processing.results.epr import EprReport
from pairscope.processing.results.epr_criterion import EprAxis
from pairscope.processing.results.figures import AxisFigures, Figures
from pairscope.processing.scans.best_place import BestPlace
from pairscope.processing.scans.phase import PhaseImages
from pairscope.processing.scans.scan import ScanStep

INTRODUCTION = """\
# Python API

The names on this page keep working in later releases, with the members that it lists. Everything else is
internal. [Scripting](../guide/scripting.md) shows them in use, and [plug-ins](../develop/plugins.md) how
to add a camera or a reader.

`import pairscope` gives the names of the first section, which are also in `pairscope.app.api`."""
MODULES = {"pairscope": api, scripting.__name__: scripting, theory.__name__: theory}
RETURNED = (Figures, Figure, AxisFigures, EprReport, EprAxis, Histogram, Plan, Forecast, Moments)
RETURNED += (ScanStep, BestPlace, PhaseImages)
PROMISED = {
    api.Result: "figures direct raw gamma settings corrections shape conditional_image explain plot "
    "axes_um summary",
    api.Calibration: "sensor bias bias_spread read_noise gain gain_error clock_induced_charge serial_charge "
    "smear dark_mean dark_deviation threshold p10 efficiency dark_image hot_pixels histogram response "
    "response_curves false_counts with_threshold mismatches",
    api.Scan: "steps phase frames settings shape points best with_phase image plot summary",
    ScanStep: "label value frames rejected_frames figures pair_signal direct pair_image pair_image_error",
    BestPlace: "kind figure place doubts curve",
    PhaseImages: "phase_image phase_error visibility visibility_error",
    api.PhotonList: "__len__ shape duration_s rows_read rows_left_out warnings blocks read",
    api.Roi: "top left height width",
    api.FrameBlock: "frames numbers times_s lost_before",
    api.FrameStack: "__len__ read table lost_frames warnings close",
    api.CameraSettings: "roi exposure_s frame_period_s em_gain binning shutter_open options",
    Figures: "pairs_detected nonclassical verdict grounds doubts doubts_about notes centre_px "
    "separation_px x y",
    Figure: "value error reason",
    EprReport: "certified_ebits certified_schmidt_number why_not_certified frames_needed bound_ebits "
    "outside_share",
    EprAxis: "position_um momentum_per_um product entanglement_ebits criterion violated",
    Histogram: "grey_values probabilities",
}
"""Of the classes that have many internal members."""
INTERNAL = {
    api.Camera: "first_request exhausted description playback selection",
    api.Capabilities: "needs_consent has_sensor",
    api.Option: "check",
    theory.PixelPair: "one_pair",
    theory.PoissonPairs: "thinned",
    theory.TabulatedPairs: "thinned",
}
"""Of the classes that have only a few. Any other member without an underscore is shown."""


def _definition(thing: Any) -> Any:
    return ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]


def _signature(name: str, function: ast.FunctionDef) -> str:
    """Without annotations, which name internal types."""
    for node in ast.walk(function.args):
        if isinstance(node, ast.arg):
            node.annotation = None
    return f"{name}({re.sub(r'^(self|cls)(, |$)|, [*][*]unknown', '', ast.unparse(function.args))})"


def _prose(docstring: str) -> str:
    """NumPy's sections become tables."""
    text, *sections = re.split(r"\n+(\w+)\n-{3,}\n", docstring)
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        entries = re.findall(r"^(\S.*)\n?((?: +.*\n?)*)", body, re.MULTILINE)
        if title == "Parameters":
            text += "\n\n" + table(("Parameter", "Meaning"), ((f"`{name}`", said) for name, said in entries))
        else:
            text += "".join(
                f"\n\n{title} `{name}`. {' '.join(said.split())}".rstrip() for name, said in entries
            )
    return text


def _members(kind: type) -> Iterator[tuple[str, str, str]]:
    """Each one's name, how it is written, and its docstring."""
    for base in reversed(kind.__mro__):
        if not base.__module__.startswith("pairscope"):
            continue
        body = _definition(base).body
        set_up = [line for node in body if getattr(node, "name", "") == "__init__" for line in node.body]
        for node, following in itertools.pairwise([*body, None, *set_up, None]):
            below = (
                getattr(getattr(following, "value", None), "value", "")
                if isinstance(following, ast.Expr)
                else ""
            )
            said = inspect.cleandoc(below) if isinstance(below, str) else ""
            match node:
                case ast.FunctionDef(name=name):
                    is_value = any("property" in ast.unparse(each) for each in node.decorator_list)
                    yield name, name if is_value else _signature(name, node), ast.get_docstring(node) or ""
                case ast.AnnAssign(target=ast.Name(name)) if node in body:
                    yield name, name, said
                case ast.Assign(targets=[ast.Attribute(value=ast.Name("self"), attr=name)]) if said:
                    yield name, name, said


def _constructor(name: str, kind: type) -> str:
    """Of a class that scripts make themselves."""
    given = (api.Result, api.Scan, api.Calibration, api.Instrument, api.Camera, api.PhotonList)
    if kind in (*RETURNED, *given) or issubclass(kind, Exception):
        return ""
    words = (
        each.name if each.default is each.empty else f"{each.name}={each.default!r}".replace("<factory>", "…")
        for each in inspect.signature(kind).parameters.values()
    )
    return _code(f"{name}({', '.join(words)})")


def _code(signature: str) -> str:
    return textwrap.fill(signature, 110, initial_indent=" " * 4, subsequent_indent=" " * 8)


def _class(name: str, kind: type) -> Iterator[str]:
    yield _constructor(name, kind)
    yield _prose(ast.get_docstring(_definition(kind)) or "")
    if bases := [f"`{base.__name__}`" for base in kind.__bases__ if issubclass(base, Exception)]:
        yield f"A kind of {' and '.join(bases)}."
    members = {member: (written, said) for member, written, said in _members(kind)}
    internal = INTERNAL.get(kind, "").split()
    public = [member for member in members if not member.startswith("_") and member not in internal]
    shown = [members[member] for member in (PROMISED[kind].split() if kind in PROMISED else public)]
    if plain := [f"`{written}`" for written, said in shown if not said]:
        yield f"It has {', '.join(plain)}{', and:' if len(plain) < len(shown) else '.'}"
    if short := [(f"`{written}`", said) for written, said in shown if said and "\n---" not in said]:
        yield table(("Member", "Meaning"), short)
    for written, said in shown:
        if "\n---" in said:
            yield from (f"#### {name}.{written.partition('(')[0]}", _code(written), _prose(said))


def _entry(name: str, thing: Any) -> Iterator[str]:
    yield f"### {name}"
    if inspect.isclass(thing):
        yield from _class(name, thing)
    else:
        yield from (_code(_signature(name, _definition(thing))), _prose(inspect.getdoc(thing) or ""))


def page() -> str:
    sections = {
        title: {name: getattr(module, name) for name in sorted(module.__all__, key=str.swapcase)}
        for title, module in MODULES.items()
    }
    named = [thing for things in sections.values() for thing in things.values()]
    sections["What they return"] = {kind.__name__: kind for kind in RETURNED if kind not in named}
    blocks = [NOTICE, INTRODUCTION]
    for title, things in sections.items():
        blocks += [f"## {title}", ", ".join(f"[{name}](#{name.lower()})" for name in things) + "."]
        blocks += [block for name, thing in things.items() for block in _entry(name, thing) if block]
    return "\n\n".join(blocks) + "\n"
