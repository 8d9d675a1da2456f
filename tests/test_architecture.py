"""Imports run one way, parts own their names, and the public names are the ones we mean to keep."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import esc_core
from esc_core import theory
from esc_core.scenario.parameters import PARTS

ROOT = Path(__file__).parent.parent
# From the bottom up. Each may import those before it. Names joined by "|" stand side by side.
ORDER = {
    "esc_core": """arrays|errors|version|signals atomic_write numerics estimation parsing schema
        plants|dithers laws scenario engine analysis export figures run simulation|controller|cost theory
        studies tuning study_requests study_functions identification __init__""",
    "esc_rig": """__init__ errors journal table connections rig rig_file clock link
        actuators|alarms|starting|steering recorder runner check tower demo simulator""",
    "esc_server": """errors processes settings version limits scheduling|storage jobs dispatch
        workers celery web serving batch __init__ cli""",
    "components": """__init__ widgets form_widgets extension optimum presets messages titles slider_ranges
        resizing dependent_edits controls panels charts box_texts play|pins|export tabs layout routes
        page""",
    "app": "__init__",
}
LEVELS = [(package, names.split("|")) for package, order in ORDER.items() for names in order.split()]
HEIGHTS = {f"{package}.{name}": height for height, (package, names) in enumerate(LEVELS) for name in names}
SOURCES = [ROOT / "app.py", *(path for package in ORDER for path in sorted((ROOT / package).rglob("*.py")))]
ALL_PARTS = [part for table in PARTS.values() for part in table.values()]
PART_NAMES = {part.name for part in ALL_PARTS}
PART_MODULES = {type(part).__module__ for part in ALL_PARTS}


def module_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts)


def unit_of(module):
    """The sub-package or top-level module that a dotted name lies in."""
    package, name, *_ = [*module.split("."), "__init__"]
    exists = (ROOT / package / name).is_dir() or (ROOT / package / f"{name}.py").exists()
    return f"{package}.{name if exists else '__init__'}"


def imports(source):
    """Every module that the source names: at any depth, and in calls that import by a string."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and re.search(
            r"(import_module|__import__|run_module)$", ast.unparse(node.func)
        ):
            name = node.args[0].values[0] if isinstance(node.args[0], ast.JoinedStr) else node.args[0]
            assert isinstance(name, ast.Constant), f"cannot tell what {ast.unparse(node)} imports"
            yield name.value.rstrip(".")


def upward(module, source):
    mine = unit_of(module)
    assert mine in HEIGHTS, f"give {mine} its place in ORDER"
    ours = {
        unit_of(name) for name in imports(source) if name.partition(".")[0] in (*ORDER, "tests", "benchmarks")
    }
    return sorted(unit for unit in ours - {mine} if HEIGHTS.get(unit, len(LEVELS)) >= HEIGHTS[mine])


def test_nothing_imports_what_stands_above_or_beside_it():
    found = {module_of(path): upward(module_of(path), path.read_text(encoding="utf-8")) for path in SOURCES}
    assert {module: units for module, units in found.items() if units} == {}


@pytest.mark.parametrize(
    ("module", "source", "unit"),
    [
        ("esc_server.serving", "importlib.import_module('app')", "app.__init__"),
        ("esc_server.jobs.runs", "__import__(f'esc_server.web.{name}')", "esc_server.web"),
        ("esc_core.engine.loop", "def late():\n  from esc_core.analysis import summary", "esc_core.analysis"),
        ("esc_core.scenario.checks", "from esc_core import engine", "esc_core.engine"),
        ("esc_core.laws.newton", "import esc_core.plants.quadratic", None),
        ("esc_core.dithers.sine", "import esc_core.plants.quadratic", "esc_core.plants"),
        ("esc_core.theory.views", "from esc_core import simulate", "esc_core.__init__"),
    ],
)
def test_the_layer_test_sees_hidden_imports(module, source, unit):
    assert upward(module, source) == ([unit] if unit else [])


def test_benchmarks_borrow_from_the_tests_support_and_tests_borrow_nothing_back():
    def used_by(*folders):
        paths = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
        statements = (
            re.findall(r"^\s*(?:from|import) ([\w.]+)", path.read_text("utf-8"), re.M) for path in paths
        )
        return {name for names in statements for name in names}

    assert not {name for name in used_by("tests") if name.startswith("benchmarks")}
    borrowed = {
        name for name in used_by("benchmarks", "scripts", "tests/support") if name.startswith("tests")
    }
    assert not {name for name in borrowed if not name.startswith("tests.support")}


def test_the_core_needs_only_numpy():
    core = [path for path in SOURCES if path.is_relative_to(ROOT / "esc_core")]
    used = {name.partition(".")[0] for path in core for name in imports(path.read_text(encoding="utf-8"))}
    assert used - sys.stdlib_module_names == {"esc_core", "numpy", "plotly"}
    script = "import sys, esc_core; sys.exit('plotly' in sys.modules)"
    assert subprocess.call([sys.executable, "-c", script], cwd=ROOT) == 0


def branches_on_a_name(source):
    """Comparisons with a part's name, and tables of one's own that are keyed by such names."""

    def names_in(*nodes):
        flat = [item for node in nodes for item in getattr(node, "elts", [node])]
        return {item.value for item in flat if isinstance(item, ast.Constant)} & PART_NAMES

    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Compare(left, _, rights) if names_in(left, *rights):
                yield node.lineno
            case ast.MatchValue(value) if names_in(value):
                yield node.lineno
            case ast.Dict(items) | ast.Tuple(items) | ast.List(items) | ast.Set(items) if (
                len(names_in(*items)) > 1
            ):
                yield node.lineno
            case ast.Subscript(ast.Name("PLANTS" | "DITHERS" | "LAWS"), key) if names_in(key):
                yield node.lineno


@pytest.mark.parametrize(
    "source",
    [
        "law == 'newton'",
        "kind in ('solar', x)",
        "match k:\n case 'sine': pass",
        "{'tyre': 1, 'solar': 2}[k]",
        "LAWS['newton']",
    ],
)
def test_the_layer_test_sees_a_branch_on_a_name(source):
    assert list(branches_on_a_name(source))


def test_no_code_outside_a_part_branches_on_its_name_or_imports_it():
    found = []
    for path in SOURCES:
        source, module = path.read_text(encoding="utf-8"), module_of(path)
        if module not in PART_MODULES:
            found += [f"{module}:{line}" for line in branches_on_a_name(source)]
        if path.name != "__init__.py":
            found += [
                f"{module} imports {name}"
                for name in imports(source)
                if {name, name.rpartition(".")[0]} & PART_MODULES
            ]
    name = f"[\"'`](?:{'|'.join(PART_NAMES)})[\"'`]"
    for path in (ROOT / "assets/js").rglob("*.js"):
        script = path.read_text(encoding="utf-8")
        found += [
            f"{path.name}: {each}"
            for each in re.findall(rf"(?:[=!]==?|case|includes\() ?{name}|{name} ?[=!]==?", script)
        ]
    assert found == []


def test_the_controller_never_reads_the_plant():
    folders = [
        path
        for name in ("laws", "dithers", "estimation")
        for path in (ROOT / "esc_core" / name).rglob("*.py")
    ]
    for path in [
        *folders,
        *(
            ROOT / f"esc_core/{name}.py"
            for name in (
                "engine/controller_core",
                "engine/live_loop",
                "engine/health",
                "engine/scan",
                "engine/dither",
                "controller",
            )
        ),
    ]:
        source = path.read_text(encoding="utf-8")
        read = {node.attr for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Attribute)}
        assert not read & {"plant", "plant_at", "true_delays", "theta_star", "y_star"}, path
        assert not [name for name in imports(source) if "plants" in name.split(".")], path


def test_the_public_names():
    def public(kind):
        return {name for name in vars(kind) if not name.startswith("_")}

    names = """Block Controller InputError Run Scenario __version__ advise fit_settings identify load_scenario
        simulate stream sweep tune"""
    assert esc_core.__all__ == names.split()
    predictions = "AverageRun average_model backstepping_state c_star gain_margin lyapunov predicted_loss"
    assert theory.__all__ == [*predictions.split(), "stability_limit", "transport_state", "warnings"]
    methods = """G H ask delays from_scenario health load missed move_to pause paused reason rejected resume
        sample save scan scanning settling_time start status tell theta_hat update"""
    assert public(esc_core.Controller) == set(methods.split())
    assert public(esc_core.Scenario) == {
        "at",
        "from_dict",
        "get",
        "key",
        "n",
        "replace",
        "rows",
        "samples",
        "save",
        "to_dict",
    }
