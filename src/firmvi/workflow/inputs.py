"""The jobs that make an experiment's source and its degraded inputs."""

from threadpoolctl import threadpool_limits

from .. import experiments
from ..atomic import StrPath
from ..experiments import Data, Params
from ..io.results import save_arrays, save_record
from . import sources


def write_source(spec: Params, path: StrPath) -> None:
    save_arrays(path, sources.make(spec["experiment"], spec))


def write_observation(spec: Params, source: Data, arrays: StrPath, record: StrPath) -> None:
    with threadpool_limits(1):  # the same arrays, whatever the machine offers
        data, facts = experiments.load(spec["experiment"]).degrade(source, spec)
    save_arrays(arrays, source | data)
    save_record(record, {"parameters": spec, "shape": source["original"].shape, "facts": facts})
