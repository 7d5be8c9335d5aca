"""The plain values in which an experiment's module describes itself to the workflow."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any


@dataclass(frozen=True)
class Parameter:
    """One key of the config.

    Parameters
    ----------
    meaning
        A comment for the config.
    choices
        The only values that it may take.
    default
        A value; `{"published": a, "printed": b}`, which depends on the recipe; or any other dict, which is
        a group of values with the same range. None makes null a valid value.
    stage
        The first that it affects. "observation" is seen by every function; "model" by `build` and later,
        so that a change keeps the data; "run" likewise, but each run has its own value.
    kind
        float, int, bool, str or `pathlib.Path` (a file, whose content counts); the default's by default.
        Of a tuple, the first that fits is taken.
    above, least, below, most
        The range: exclusive and inclusive lower bound, exclusive and inclusive upper bound.
    only
        Values that other keys must have for this one to matter, such as `{"recipe": "printed"}`.
    many
        The value is a list.

    Examples
    --------
    >>> from firmvi.experiments import Parameter
    >>> Parameter(0.02, "Of the noise.", least=0).stage
    'observation'
    """

    default: Any
    meaning: str = ""
    _: KW_ONLY
    stage: str = "observation"
    kind: type | tuple[type, ...] | None = None
    above: float | None = None
    least: float | None = None
    below: float | None = None
    most: float | None = None
    choices: Sequence[str] = ()
    only: Mapping[str, Any] = field(default_factory=dict)
    many: bool = False

    def __post_init__(self) -> None:
        if self.stage not in ("observation", "model", "run"):
            raise ValueError(f"stage must be 'observation', 'model' or 'run', got {self.stage!r}")


@dataclass(frozen=True)
class Source:
    """The experiment can start from a file: an "image" or a "signal", named by the key `source`.

    `original` is the authors' file below the folder `originals`, and `read` what its reader must be told.

    Parameters
    ----------
    kind, original, read
        As above.

    Examples
    --------
    >>> from firmvi.experiments import Source
    >>> Source("image").kind
    'image'
    """

    kind: str
    original: str | None = None
    read: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.kind not in ("image", "signal"):
            raise ValueError(f"a source is an 'image' or a 'signal', got {self.kind!r}")


@dataclass(frozen=True)
class Panel:
    """`array` is "original", "observed" or "recovered", the result of the figure's run.

    `<name>` in the title stands for that fact of the degradation. An image is drawn from 0 to `white`, or
    else over its range.

    Parameters
    ----------
    array, title, white
        As above.
    layer
        The index along the first axis, for a result in layers.

    Examples
    --------
    >>> from firmvi.experiments import Panel
    >>> Panel("recovered", "Stars", white=255, layer=0).layer
    0
    """

    array: str
    title: str
    white: float | None = None
    layer: int | None = None


@dataclass(frozen=True)
class Panels:
    """A figure of images in a grid, or of signals in a column.

    Parameters
    ----------
    name
        The stem of the figure's files.
    caption
        For the page and the report.
    panels
        Its `Panel`s.
    run
        The run that `recovered` stands for.
    columns
        Of a grid of images.

    Examples
    --------
    >>> from firmvi.experiments import Panel, Panels
    >>> Panels("result", "The recovery.", [Panel("recovered", "x")]).run
    'recovered'
    """

    name: str
    caption: str
    panels: Sequence[Panel]
    run: str = "recovered"
    columns: int = 3


@dataclass(frozen=True)
class Drawing:
    """A figure of your own: the module's `function(folder)` reads the runs' results and returns it.

    Parameters
    ----------
    name
        The stem of the figure's files.
    caption
        For the page and the report.
    function
        The name of the function in your module.
    runs
        Those that it reads.

    Examples
    --------
    >>> from firmvi.experiments import Drawing
    >>> Drawing("bars", "The two values.", function="draw_bars").runs
    ('recovered',)
    """

    name: str
    caption: str
    function: str
    runs: Sequence[str] = ("recovered",)


@dataclass(frozen=True)
class Timing:
    """A figure of error against time, for the two runs that the key `timing` names.

    `costed_with` holds the run keys under which the cost of an iteration is measured.

    Parameters
    ----------
    name
        The stem of the figure's files.
    costed_with
        As above.

    Examples
    --------
    >>> from firmvi.experiments import Timing
    >>> Timing("timing", costed_with={"svd": "full"}).name
    'timing'
    """

    name: str
    costed_with: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Cost:
    """What a run needs: memory for its arrays, and time for a fully activated iteration.

    Parameters
    ----------
    bytes, nanoseconds
        As above.

    Examples
    --------
    >>> from firmvi.experiments import Cost
    >>> Cost(bytes=300 * 256**2, nanoseconds=2e6).bytes
    19660800
    """

    bytes: float
    nanoseconds: float
