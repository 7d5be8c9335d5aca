"""An experiment in this process, for a script or a notebook."""

from dataclasses import asdict
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ...io.files import InputError
from ...model.problem import Problem
from ...operators.arrays import Array
from ...solvers.activation import Activation
from ...solvers.checkpoint import digest
from ...solvers.result import Result
from .. import SHIPPED, Data, Facts, Panels, Params
from . import keys, loader, solving
from .config import Config
from .contenders import BUILT_IN
from .data import make_data
from .plan import Outline, plan
from .records import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Case:
    """An experiment under one set of parameters, as `experiment` returns it.

    Attributes
    ----------
    params, runs
        Its parameters, and the keys of each of its runs.
    data, facts
        All arrays that the model is built from, and numbers about the degradation.
    original, observed
        Two of the arrays in `data`. Each is None if the experiment has no such array.
    problem
        The `Problem` of the run `recovered`.
    """

    def __init__(self, name: str, config: Config) -> None:
        self.name = name
        self._config = config
        self._outline = Outline(config, name)
        self._recovery = plan(config, name, "recovered")
        self.params: Params = self._outline.params
        self.runs: Params = self._outline.runs
        self.data: Data
        self.facts: Facts
        self.data, self.facts, _ = make_data(self._recovery.data)
        self.original = self.data.get("original")
        self.observed = self.data.get("observed")
        self._references: dict[object, Array] = {}

    @cached_property
    def problem(self) -> Problem:
        return solving.build_problem(self._recovery, self.data)

    def run(self, name: str = "recovered", **changes: Any) -> Any:
        """Return the `Result` of one of the `runs`, or of a method of your own, with some keys changed.

        `activation` may also be an object such as `fv.Every(3)`. The runs in its `against` are made first,
        once. The history has the error against each, as `limit_error_db`, and the costly `work`.
        With the key `baseline`, the result has only `x`, `method` and `seconds`.
        """
        options = {}
        if isinstance(changes.get("activation"), Activation):
            options["activation"] = changes["activation"]
            changes["activation"] = "full"
        loader.look_again()
        run = plan(self._config, self.name, name, {f"runs.{name}.{key}": changes[key] for key in changes})
        return self._carry_out(run, **options)

    def _carry_out(self, run: Run, **options: Any) -> Result | solving.Recovery:
        if run.solver.baseline:
            return solving.by_baseline(run, self.data)
        references = {other: self._solution_of(reference) for other, reference in run.references.items()}
        return solving.solve(run, self.data, references, **options)

    def _solution_of(self, reference: Run) -> Array:
        """Solve a reference run, once for each version of the data and of the user's files that make it."""
        code = (loader.experiment(self.name), loader.function_of(reference))
        key = (reference.key, code, digest(*self.data.values()))
        if key not in self._references:
            self._references[key] = self._carry_out(reference).x
        return self._references[key]

    def plot(self, result: Result | solving.Recovery | None = None) -> "Figure":
        """Draw the experiment's panels with this result as the recovery, or only its data without one."""
        from ...plots.panels import draw_panels
        from ...plots.style import showable

        arrays = dict(self.data)
        if result is not None:
            arrays["recovered"] = solving.restored(self._recovery, self.data, result.x)
        declared = [figure for figure in self._outline.figures if isinstance(figure, Panels)]
        figure = declared[0] if declared else self._outline.usual_figure
        panels = [asdict(panel) for panel in figure.panels if panel.array in arrays]
        if not panels:
            raise InputError(f"{self.name} has no data to show; pass a result")
        return showable(lambda: draw_panels(arrays, panels, figure.columns, self.facts))

    def __repr__(self) -> str:
        title = self._outline.experiment.title_and_text[0]
        shapes = [f"{name} {self.data[name].shape}" for name in self._outline.arrays]
        declared = Outline(Config.of([], [self.name]), self.name).params
        changed = [f"{key}={value!r}" for key, value in self.params.items() if value != declared[key]]
        lines = [
            f"Experiment {self.name}. {title}".strip(),
            f"  data: {', '.join([*shapes, self._recovery.data.origin['kind']])}",
            f"  parameters: {', '.join(changed) or 'the defaults'}",
            f"  runs: {', '.join(name for name in self.runs if name not in BUILT_IN)}",
        ]
        return "\n".join(lines)


def experiment(name: str, **params: Any) -> Case:
    """Load one of the paper's experiments, or one of yours from ./experiments, with its data.

    It reads no config and writes no file. The workflow's jobs call the same code, and get the same arrays.

    Parameters
    ----------
    name
        The experiment, such as "clipped_blur", "piecewise_signal", "lowrank_text" or "star_galaxy".
    params
        Any of the experiment's keys of the config, or `originals`, `svd` and `threads`. Keys that you leave
        out keep their declared defaults.

    Returns
    -------
    Case
        It has the `data` and the `problem`. Its `run` makes a run, and its `plot` draws the result.

    References
    ----------
    P. L. Combettes and Z. C. Woodstock, arXiv:2105.07380, Section 5.

    Examples
    --------
    >>> case = fv.experiment("lowrank_text", size=32, seed=1)
    >>> case.run("recovered", iterations=30).x.shape
    (32, 32)
    """
    loader.look_again()
    if name in SHIPPED and name in loader.own_files():
        raise InputError(f"{loader.own_files()[name]} has the name of a shipped experiment; rename it")
    found = loader.experiment(name)
    layer: dict[str, Any] = {name: {}}
    for key, value in params.items():
        if key in keys.GLOBAL and key not in found.parameters:
            layer[key] = value
        else:
            layer[name][key] = value
    return Case(name, Config.of([layer], [name]))
