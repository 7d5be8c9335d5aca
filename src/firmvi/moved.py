"""The old paths of public modules that have moved, which earlier releases' programs and pickles use."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# These modules kept their names, and moved from the first package to the second.
_PACKAGES = {
    ("", ".model"): "analysis certificate equilibration penalty prescription problem",
    (".experiments", ".experiments.shared"): "compression noise scores sky",
    (".experiments", ".replication"): "verdicts",
    (".io", ".io.tables"): "delimited numeric_text",
    (".io", ".results"): "logged",
    (".operators", ".operators.linear"): "algebra banded convolution matrices stft streaming",
    (
        ".operators",
        ".operators.nonlinear",
    ): "dct fourier maps monotone proxification proximal sets spectral svd",
    (".replication", ".results"): "frames logged",
    (".restore", ".restore.pictures"): "deblurring exposure kernels",
    (".restore", ".restore.sound"): "clipping declipping high_pass",
    (".solvers", ".solvers.methods"): "anderson block fista method",
}
# These modules were renamed, or became part of another.
MOVED = {
    "firmvi.io.results": "firmvi.results.storage",
    "firmvi.io.table_body": "firmvi.io.tables.body",
    "firmvi.operators.blurred_svd": "firmvi.operators.nonlinear.spectral",
    "firmvi.operators.combine": "firmvi.operators.linear.algebra",
    "firmvi.operators.groups": "firmvi.operators.nonlinear.proximal",
    "firmvi.operators.linear.combine": "firmvi.operators.linear.algebra",
    "firmvi.operators.linear.norms": "firmvi.operators.linear.lanczos",
    "firmvi.operators.nonlinear.groups": "firmvi.operators.nonlinear.proximal",
    "firmvi.operators.nonlinear.tracking": "firmvi.operators.nonlinear.maps",
    "firmvi.operators.norms": "firmvi.operators.linear.lanczos",
    "firmvi.operators.tracking": "firmvi.operators.nonlinear.maps",
}
for (_old, _new), _names in _PACKAGES.items():
    MOVED |= {f"firmvi{_old}.{name}": f"firmvi{_new}.{name}" for name in _names.split()}


class _OldPaths(MetaPathFinder, Loader):
    """An import hook that answers an old path with the module at its new path."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


sys.meta_path.append(_OldPaths())


def keep_old_paths() -> None:
    """Make the modules that are already loaded available as attributes too, such as `firmvi.problem`."""
    for old, new in MOVED.items():
        if new in sys.modules:
            importlib.import_module(old)
