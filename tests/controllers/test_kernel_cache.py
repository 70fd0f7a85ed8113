"""Each `start` imports the kernels afresh, as a new process would."""

import importlib
import sys
from types import SimpleNamespace

import pytest

SOURCES = {
    "__init__": "",
    "constants": """
from collections import namedtuple
GAIN, OFFSET = 2, 100
Pair = namedtuple("Pair", "first second")
""",
    "callee": """
from controllers.compiling import inlined
from trial.constants import GAIN

@inlined
def scaled(x):
    return GAIN * x + 0
""",
    "caller": """
from controllers.compiling import kernel
from trial import constants
from trial.callee import scaled

@kernel
def total(pair):
    return scaled(pair.first) + constants.OFFSET
""",
    "other": """
from controllers.compiling import kernel

@kernel
def unrelated(x):
    return x + 1
""",
}


@pytest.fixture
def package(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    (tmp_path / "trial").mkdir()
    for name, text in SOURCES.items():
        (tmp_path / "trial" / f"{name}.py").write_text(text)
    return tmp_path / "trial"


def start():
    """The answer, and the kernels that had to be compiled for it."""
    caller, other = map(importlib.import_module, ("trial.caller", "trial.other"))
    try:
        answer = caller.total(caller.constants.Pair(3, 4))
        assert other.unrelated(1) == 2
    finally:
        for name in [name for name in sys.modules if name.partition(".")[0] == "trial"]:
            del sys.modules[name]
    return answer, {k.__name__ for k in (caller.total, other.unrelated) if k.stats.cache_misses}


@pytest.mark.parametrize(
    ("module", "old", "new", "answer"),
    [
        ("callee", "+ 0", "+ 1", 107),
        ("constants", "2, 100", "5, 100", 115),
        ("constants", "2, 100", "2, 200", 206),
        ("constants", "first second", "second first", 108),
        ("caller", "+ constants", "- constants", -94),
    ],
)
def test_an_edit_recompiles_the_modules_that_it_reaches_and_no_other(
    package, module, old, new, answer
):
    assert start() == (106, {"total", "unrelated"})
    (package / f"{module}.py").write_text(SOURCES[module].replace(old, new))
    assert start() == (answer, {"total"})
    assert start() == (answer, set())


@pytest.mark.parametrize("damage", [lambda _: b"", lambda b: b[:20], lambda b: bytes(len(b))])
def test_a_damaged_cache_is_compiled_afresh_and_mended(package, damage):
    start()
    for path in package.rglob("*.nb?"):
        path.write_bytes(damage(path.read_bytes()))
    assert start() == (106, {"total", "unrelated"})
    assert start() == (106, set())


def test_a_full_disk_costs_only_the_compilation(package, monkeypatch):
    monkeypatch.setenv("HOME", str(package))
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=0))
    assert start() == (106, {"total", "unrelated"})
    assert not list(package.rglob("*.nb?"))


def test_a_package_that_cannot_be_written_caches_in_the_home_folder(package, monkeypatch):
    monkeypatch.setenv("HOME", str(package.parent / "home"))
    (package / "__pycache__").touch()  # Not even root can make a folder within a file.
    start()
    assert start() == (106, set())
