"""Every public name has a docstring that describes its arguments, and the examples run."""

import doctest
import inspect
import re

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
GIVEN = ("self", "zeta", "omega")  # The paper's symbols are defined once, for a whole class.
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


def public_objects():
    """Each public function and class, and the methods and properties that such a class defines."""
    for package in (controllers, simulator):
        for name in package.__all__:
            value = getattr(package, name)
            if inspect.isfunction(value) or inspect.isclass(value):
                yield name, value
            for member, each in vars(value).items() if inspect.isclass(value) else ():
                is_code = inspect.isroutine(each) or isinstance(each, property)
                if is_code and not member.startswith(("_", "model_")):
                    yield f"{name}.{member}", getattr(value, member)


def test_every_public_name_has_a_docstring():
    def has_one(name, value):
        if inspect.isclass(value):  # A dataclass with none is given its signature as one.
            return value.__doc__ and not value.__doc__.startswith(f"{name}(")
        return inspect.getdoc(value)

    assert [name for name, value in public_objects() if not has_one(name, value)] == []


def test_every_argument_is_described():
    """Under Parameters, or in backticks in the docstring of a function too simple to need that."""
    missing = []
    for name, value in public_objects():
        if inspect.isfunction(value) or inspect.ismethod(value):
            text = inspect.getdoc(value) or ""
            entries = re.findall(r"^([\w*, ]+?)(?: : .*)?\n    \S", text, re.MULTILINE)
            described = re.findall(r"\w+", " ".join([*entries, *re.findall(r"`(\w+)`", text)]))
            arguments = inspect.signature(value).parameters
            missing += [f"{name}: {a}" for a in arguments if a not in (*GIVEN, *described)]
    assert missing == []
