"""The manual is true: its examples run, what it names exists, and its tables are whole."""

import argparse
import dataclasses
import inspect
import re
import shlex

import pytest

import esc_core
from esc_core import Block, Controller, Run, Scenario, theory
from esc_core.analysis.results import Summary
from esc_core.identification.identify import Identification
from esc_core.scenario.files import read_mapping
from esc_core.scenario.parameters import PARAMETERS
from esc_core.scenario.presets import preset_names
from esc_core.study_functions import Remedy, SweepTable, Tuning
from esc_core.tuning.design_study import with_placeholders
from esc_rig.rig_file import rig_from_dict
from esc_server.cli.arguments import build_parser
from tests.support.manual import DOCS, ROOT, blocks, run_examples

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]
# The tutorials and the recipes for extending have tests of their own.
EXAMPLES = [
    page
    for page in PAGES
    if blocks(page, "python") and page.parent.name != "tutorials" and page.name != "extending.md"
]


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.relative_to(ROOT).as_posix())


def text(page):
    return (DOCS / page).read_text(encoding="utf-8")


def prose(page):
    return re.sub(r"```.*?```", "", text(page), flags=re.S)


def quoted(page):
    """Whatever the page's prose sets as code."""
    return re.findall(r"`([^`]+)`", prose(page))


def words_quoted(*pages):
    return {word for page in pages for code in quoted(page) for word in re.findall(r"[\w-]+", code)}


def links(page):
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", re.sub(r"`[^`\n]*`", "", prose(page)))
    return [((page.parent / name).resolve() if name else page, anchor) for name, anchor in found]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def members(kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return {name for name in [*fields, *vars(kind)] if not name.startswith("_")}


@each(EXAMPLES)
def test_python_examples_run_and_print_what_is_shown(page):
    assert run_examples(page).printed == "".join(blocks(page, "text"))


def test_scenario_examples_load():
    tables = [read_mapping(block.encode()) for page in PAGES for block in blocks(page, "toml")]
    assert [with_placeholders(table) for table in tables if not {"lesson", "connection"} & set(table)]
    assert [rig_from_dict(table) for table in tables if "connection" in table]


def test_commands_are_ones_that_the_program_takes():
    lines = [line for page in PAGES for block in blocks(page, "sh") for line in block.splitlines()]
    commands = [
        match[1] for line in lines if (match := re.match(r"(?:\w+=\S+ )*esc-workbench ([^>]*)", line))
    ]
    assert commands
    for command in commands:
        build_parser().parse_args(shlex.split(command, comments=True))


@each(PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists(), target
        assert not anchor or anchor in anchors(target), anchor


def test_the_index_lists_every_page_and_every_picture_is_shown():
    index = DOCS / "README.md"
    assert set(DOCS.rglob("*.md")) - {target for target, _ in links(index)} == {index}
    assert set((DOCS / "pictures").iterdir()) <= {target for page in PAGES for target, _ in links(page)}


def test_labels_in_bold_are_on_the_page():
    files = [*(ROOT / "components").rglob("*.py"), *(ROOT / "assets").rglob("*.js")]
    source = "".join(
        file.read_text(encoding="utf-8") for file in [*files, *ROOT.glob("esc_core/laws/**/*.py")]
    )
    pages = [page for page in PAGES if page.parent.name != "reference"]
    labels = {
        " ".join(label.split()) for page in pages for label in re.findall(r"\*\*(.+?)\*\*", prose(page), re.S)
    }
    # One that ends in a full stop opens a paragraph.
    assert [
        label for label in labels if not label.endswith(".") and '"' + label.rstrip("…") not in source
    ] == []


@each([page for page in PAGES if page.name != "extending.md"])
def test_keys_presets_and_files_that_are_named_exist(page):
    for code in quoted(page):
        if key := re.match(r"(?:plant|dither|controller|labels)\.(?!py\b)\w+", code):
            assert key[0] in PARAMETERS
        elif re.fullmatch(r"paper-[\w-]+", code):
            assert code in preset_names()
        elif re.fullmatch(r"\w+(/[\w.]+)*/\w+\.(py|js|css|sh|txt)", code):
            assert any((ROOT / base / code).exists() for base in ("", "esc_core", "esc_server")), code
        elif module := re.match(r"python -m ([\w.]+)", code):
            path = ROOT / module[1].replace(".", "/")
            assert path.is_dir() or path.with_suffix(".py").exists()


def test_every_scenario_key_is_documented_with_its_help():
    rows = dict(re.findall(r"^\| `([\w.]+)` \|(.*)", text("reference/scenarios.md").replace("\\", ""), re.M))
    for path, parameter in PARAMETERS.items():
        assert parameter.help in rows[path]
        assert ("*Live.*" in rows[path]) == parameter.live


@pytest.mark.parametrize(
    ("names", "pages"),
    [
        (esc_core.__all__, ["reference/python.md"]),
        *(
            (members(kind), ["reference/python.md"])
            for kind in (Scenario, Run, Block, Remedy, Tuning, SweepTable)
        ),
        (members(Controller), ["guides/controller.md"]),
        (members(Identification), ["guides/identify.md", "reference/python.md"]),
        ([*theory.__all__, *members(theory.AverageRun)], ["reference/theory.md"]),
        (Summary.__annotations__, ["reference/scenarios.md"]),
        (preset_names(), ["reference/method.md", "reference/least-squares.md", "guides/plants.md"]),
    ],
)
def test_every_public_name_is_documented(names, pages):
    assert set(names) - words_quoted(*pages) == set()


def test_every_public_function_is_shown_with_its_own_parameters():
    public = [getattr(module, name) for module in (esc_core, theory) for name in module.__all__]
    shown = " ".join(
        text(page) for page in ("reference/python.md", "reference/theory.md", "guides/controller.md")
    )
    for function in [*filter(inspect.isfunction, public), Controller.start]:
        listed = re.search(rf"`(?:Controller\.)?{function.__name__}\((.*?)\)`", shown)[1]
        assert re.findall(r"(?:^|, )(\w+)", listed) == list(inspect.signature(function).parameters)


def test_every_command_and_flag_is_documented():
    parser = build_parser()
    (commands,) = (each.choices for each in parser._actions if isinstance(each, argparse._SubParsersAction))
    flags = {flag for each in [parser, *commands.values()] for flag in each._option_string_actions}
    assert {*commands, *flags} - words_quoted("reference/command-line.md") == {"-h"}


def test_the_symbols_are_those_of_the_help_panel():
    from components.tabs.help.tab import SYMBOLS

    first_table = text("reference/symbols.md").replace("\\", "").split("\n\n")[2]
    assert dict(re.findall(r"^\| (.*?) \| (.*?) \|", first_table, re.M)[1:]) == SYMBOLS
