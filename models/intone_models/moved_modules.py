"""The former paths of modules, which the scripts of stored pyfunc models import.

MLflow runs such a script against the installed package whenever that is already imported.
"""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "intone_models.bundle": "intone_models.bundles.card",
    "intone_models.plbert": "intone_models.oscilla.plbert",
    "intone_models.plbert.encoder": "intone_models.oscilla.plbert.encoder",
    "intone_models.weights": "intone_models.bundles.weights",
}


class MovedModuleFinder(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        # An import gives whatever stands under its name once this returns.
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


def install() -> None:
    # First, or Python would find a moved package's files and run them again under the old name.
    sys.meta_path.insert(0, MovedModuleFinder())
