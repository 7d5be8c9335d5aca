"""What the module of an experiment, a method or an activation rule may declare, and the defaults.

`loader` turns each module into one of these records. All other code reads the record, and not the module.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial, wraps
from types import ModuleType
from typing import Any, Self

import numpy as np

from ...io.files import InputError
from ...model.problem import Problem
from ...operators.arrays import Array, Shape
from ...paths import LOCAL_EXPERIMENTS
from ...solvers.methods.generator import code_of
from ...solvers.result import Result
from .. import Cost, Data, Drawing, Facts, Panels, Parameter, Params, Source, Timing
from . import keys
from .schema import defaults, validated

ROLES = {"iterate": ["problem", "x"], "select": ["state"], "recover": ["data", "params"]}
# A user's functions of these names get copies of their arguments. `make_data` guards those that make data.
_ON_COPIES = ("check", "build", "solve", "cost", "restored", "picture", "score", "figures")


def _on_copies(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return a function that calls this one with copies of its positional arguments.

    A user's function may write into its arrays, as by `x *= 255`. That must not reach a result or a score.
    """

    @wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        return function(*deepcopy(arguments), **options)

    return call


@dataclass(frozen=True, eq=False)
class Definition:
    """An experiment. Each field after `module` has the name under which the module declares it.

    Only `build` is required. docs/experiments.md explains each name.
    """

    name: str
    module: ModuleType
    build: Callable[[Data, Params], Problem]

    # These say where the data come from.
    PARAMETERS: Mapping[str, Any] = field(default_factory=dict)
    SOURCE: Source | None = None
    stand_in: Callable[[Params], Any] | None = None
    degrade: Callable[[Data, Params], Any] | None = None
    observe: Callable[[Params], Any] | None = None
    check: Callable[[Shape, Params], None] | None = None

    # These say how the problem is solved. COSTLY, BLOCKS and DATA name prescriptions.
    RUNS: Mapping[str, Mapping[str, Any]] = field(default_factory=keys.RUNS.copy)
    solve: Callable[..., Result] | None = None
    COSTLY: str | None = None
    BLOCKS: Any = None
    DATA: Any = None
    cost: Callable[[Shape, Params], Cost] | None = None

    # These say how a solution is scored and shown.
    BASELINES: Mapping[str, Callable[..., Array]] = field(default_factory=dict)
    DATA_RANGE: float | None = None
    restored: Callable[[Data, Params, Array], Array] | None = None
    picture: Callable[[Array], Array] = np.asarray
    score: Callable[[Data, Array], Facts] | None = None
    METRICS: Sequence[str] = ()
    OTHER_PROBLEM: Sequence[str] = ()
    WORK: str | None = None
    figures: Callable[[Params], Iterable[Panels | Timing | Drawing]] | None = None
    claims: Callable[[Any], Iterable[Any]] = lambda evidence: ()
    SECTION: str = ""

    @classmethod
    def of(cls, name: str, module: ModuleType) -> Self:
        """Read and check a module's declarations."""
        declared = {
            key.name: getattr(module, key.name) for key in fields(cls)[2:] if hasattr(module, key.name)
        }
        if not callable(declared.get("build")):
            raise InputError("there is no function build(data, params); a helper's name must start with _")
        experiment = cls(name, module, **declared)
        if experiment.degrade and not (experiment.stand_in or experiment.SOURCE):
            raise InputError("degrade needs a function stand_in(params), or a SOURCE, to start from")
        if not experiment.is_own:
            return experiment
        validated({}, experiment.parameters, recipe="published")
        guarded: dict[str, Any] = {
            role: _on_copies(declared[role]) for role in _ON_COPIES if declared.get(role)
        }
        return replace(experiment, **guarded)

    @property
    def is_own(self) -> bool:
        """Whether a user wrote this experiment."""
        return not self.module.__name__.startswith("firmvi.")

    @property
    def title_and_text(self) -> tuple[str, str]:
        """The first line of the module's docstring, and the rest of it."""
        title, _, text = (self.module.__doc__ or "").strip().partition("\n")
        return title, " ".join(text.split())

    @property
    def work_unit(self) -> str:
        """What the experiment's operator work counts, in words."""
        return self.WORK or (f"evaluations of {self.COSTLY}" if self.COSTLY else "evaluations")

    @property
    def problem_keys(self) -> list[str]:
        """The keys by which one of its runs may solve another problem than the others."""
        return ["without", "holdout", *self.OTHER_PROBLEM]

    def has_original(self, params: Params) -> bool:
        """Return whether the data are made from a known original, rather than observed."""
        if self.observe and params.get("observed"):
            return False
        return bool(self.degrade)

    @cached_property
    def declared(self) -> dict[str, Parameter]:
        """The experiment's parameters. A plain value declares a key, or changes a common default."""
        known = keys.EXPERIMENT | (keys.SOURCE if self.SOURCE else {})
        for name, given in self.PARAMETERS.items():
            if name in keys.TAKEN or (name in keys.RUN and name not in known):
                raise InputError(f"PARAMETERS: the name {name!r} has a meaning already; choose another")
            if not isinstance(given, Parameter):
                given = replace(known.get(name, Parameter(None)), default=given)
            known[name] = given
        return known

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """The parameters that all of its runs share."""
        return {name: entry for name, entry in self.declared.items() if entry.stage != "run"}

    @cached_property
    def run_parameters(self) -> dict[str, Parameter]:
        """The parameters that each run sets for itself."""
        return keys.RUN | {name: entry for name, entry in self.declared.items() if entry.stage == "run"}

    @cached_property
    def defaults(self) -> dict[str, Any]:
        """The experiment's default section of the config. It always has `recovered` and `limit`."""
        runs: dict[str, Any] = {name: keys.RUNS[name] for name in ("recovered", "limit")}
        runs = {**runs, **self.RUNS}
        if self.BLOCKS and runs.get("block") == keys.RUNS["block"]:  # as in the study, its blocks take turns
            runs["block"] = keys.RUNS["block"] | {"activation": "cyclic"}
        return defaults(self.parameters) | {"runs": runs}

    def mistake_in(self, role: str, cause: str) -> InputError:
        """Return an error about what the function `role` returned. No traceback would show its line."""
        code = code_of(getattr(self, role))
        line = f", line {code.co_firstlineno}" if code else ""
        return InputError(f"{LOCAL_EXPERIMENTS / self.name}.py{line}: {role}: {cause}")


@dataclass(frozen=True)
class OwnMethod:
    """A user's `iterate(problem, x)` or `select(state)`, or a baseline's `recover(data, params)`.

    The function's further arguments are its `parameters`. `window` is a rule's WINDOW, if it declares one.
    """

    name: str
    function: Callable[..., Any]
    parameters: dict[str, Parameter]
    is_activation: bool
    window: int | None

    @classmethod
    def of(cls, name: str, function: Any, role: str, window: int | None = None) -> Self:
        """Check a function that has one of the `ROLES`, and read its parameters."""
        given = ROLES[role]
        if not callable(function):
            raise InputError(
                f"there is no function {role}({', '.join(given)}); a helper's name must start with _"
            )
        arguments = list(inspect.signature(function).parameters.values())
        if len(arguments) < len(given):
            raise InputError(f"{role} must take the arguments {' and '.join(given)}")
        parameters = {}
        for argument in arguments[len(given) :]:
            if argument.default is argument.empty:
                raise InputError(f"the argument {argument.name} of {role} needs a default, for the config")
            is_declared = isinstance(argument.default, Parameter)
            parameters[argument.name] = argument.default if is_declared else Parameter(argument.default)
        validated({}, parameters)
        return cls(name, function, parameters, role == "select", window)

    def function_for(self, arguments: Params) -> Callable[..., Any]:
        """Return the function with a run's arguments filled in, under the name of its file."""
        function: Any = partial(self.function, **arguments)
        function.__name__ = self.name
        return function
