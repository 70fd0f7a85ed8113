"""The examples in the public names' docstrings run."""

import doctest
import inspect

import pytest

import controllers
import simulator

MODULES = {
    module.__name__: module
    for package in (controllers, simulator)
    for name in package.__all__
    if (module := inspect.getmodule(getattr(package, name)))
    and module.__name__.startswith(("controllers", "simulator"))
}
EXAMPLES = {
    test.name: test
    for name in sorted(MODULES)
    for test in doctest.DocTestFinder().find(MODULES[name])
    if test.examples
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert not doctest.DocTestRunner().run(EXAMPLES[name]).failed
