"""Import paths that a release has shown, and that must go on working."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED = {
    "simulator.loads.registry": "simulator.fleets.registry",
    "simulator.loads": "simulator.fleets.tcl",
    "simulator.thermal": "simulator.fleets.tcl",
}


class _OldPaths(MetaPathFinder, Loader):
    """Gives the very module that lives at the new path, so its classes exist only once."""

    def find_spec(self, fullname: str, *_: object, **__: object) -> ModuleSpec | None:
        for old, new in _MOVED.items():
            if f"{fullname}.".startswith(f"{old}."):
                return ModuleSpec(fullname, self, origin=fullname.replace(old, new, 1))
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        sys.modules[module.__name__] = import_module(str(module.__spec__.origin))


def keep_old_paths() -> None:
    sys.meta_path.insert(0, _OldPaths())
