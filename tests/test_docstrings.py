"""Every public function and class has a numpydoc docstring with its parameters, and an example that runs."""

import doctest
import inspect

import pytest

import esc_core
from esc_core import theory


def public_callables():
    for module in (esc_core, theory):
        for name in module.__all__:
            if callable(thing := getattr(module, name)):
                yield name, thing
            if inspect.isclass(thing):
                for member in vars(thing):
                    if not member.startswith("_") and inspect.isroutine(method := getattr(thing, member)):
                        yield f"{name}.{member}", method


PUBLIC = {name: thing for name, thing in public_callables() if not inspect.ismethoddescriptor(thing)}


@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if not inspect.isclass(thing)])
def test_every_parameter_is_documented(name):
    text = inspect.getdoc(PUBLIC[name])
    entries = [line.partition(" : ")[0] for line in text.splitlines() if not line.startswith(" ")]
    documented = {each.strip("* ") for entry in entries for each in entry.split(",")}
    assert set(inspect.signature(PUBLIC[name]).parameters) - {"self"} <= documented


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLIC)
def test_every_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing = PUBLIC[name]
    names = dict(vars(inspect.getmodule(thing)))
    examples = doctest.DocTestParser().get_doctest(inspect.getdoc(thing), names, name, None, 0)
    assert examples.examples or "." in name, "it has no example"
    assert doctest.DocTestRunner().run(examples).failed == 0
