"""The frozen records that say what to make. `plan` fills them in, and a job gets them as JSON.

Two records with the same `key` give the same result, if the code and the files that it reads are the same.
"""

from functools import cached_property
from typing import Any

from pydantic import BaseModel, ConfigDict

from ...io.digests import key_of


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Solver(Frozen):
    """How a problem is solved. `keys.RUN` explains the fields.

    `method_parameters` are the arguments of a user's method or rule, or of a baseline.
    """

    method: str
    activation: str
    iterations: int
    tol: float
    residual_only: bool
    against: list[str]
    until_db: float | None
    timed: bool
    gamma: float
    period: int | None
    threads: int
    restart: int | None = None
    work: float | None = None
    passes: float | None = None
    holdout: float | None = None
    without: list[str] | None = None
    baseline: str | None = None
    is_limit: bool = False
    method_parameters: dict[str, Any] | None = None


class Planned(Frozen):
    """What a degraded input and a run have in common.

    `params` are the experiment's parameters of this stage. `files` has the digest of each one that names a
    file. `megabytes` and `seconds` estimate the cost. They are a guess if the experiment has no `cost`.
    """

    params: dict[str, Any]
    files: dict[str, str]
    megabytes: int
    seconds: float
    is_guess: bool

    @cached_property
    def parameters(self) -> dict[str, Any]:
        """Everything in one flat mapping, as the experiment's functions and the stored records get it."""
        raise NotImplementedError

    @cached_property
    def key(self) -> str:
        """A digest of the parameters.

        A file counts by its content and by its name as the user gave it, since two equal headers may lead
        to different data. The place of the authors' inputs or of an installed sample does not count.
        """
        return key_of(self.parameters | {"origin": self.parameters["origin"] | {"file": None}})


class Dataset(Planned):
    """An experiment's degraded input. `origin` has the kind of source, and a file's path and digest."""

    experiment: str
    origin: dict[str, str]

    @cached_property
    def parameters(self) -> dict[str, Any]:
        files = {"files": self.files} if self.files else {}
        return {"experiment": self.experiment, **self.params, **files, "origin": self.origin}


class Run(Planned):
    """One solve of an experiment. Its error is measured against its `references`."""

    name: str
    data: Dataset
    solver: Solver
    references: dict[str, "Run"]

    @property
    def seed(self) -> int:
        return self.data.params["seed"]

    @cached_property
    def parameters(self) -> dict[str, Any]:
        values = self.data.parameters | self.params | self.solver.model_dump(exclude_defaults=True)
        if self.files:
            values["files"] = self.data.files | self.files
        keys = {name: run.key for name, run in self.references.items()}
        return values | {"against": [[name, keys.get(name, "")] for name in self.solver.against]}
