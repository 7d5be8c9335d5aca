"""Write an experiment's source, its degraded input and their panels."""

from pathlib import Path

import numpy as np

from ...experiments import Params
from ...experiments.runner.data import make_data, make_source
from ...results.storage import load_arrays, save_array, save_arrays, save_record


def write_source(inputs: list[str], outputs: list[str], spec: Params) -> None:
    save_arrays(outputs[0], make_source(spec))


def write_inputs(inputs: list[str], outputs: list[str], spec: Params) -> None:
    data_file, record, *panels = outputs
    source = load_arrays(inputs[0]) if inputs else None
    data, facts = make_data(spec, source)
    shape = np.shape(data.get("original", data.get("observed", 0)))
    save_arrays(data_file, data)
    save_record(record, {"parameters": spec, "shape": shape, "facts": facts})
    for panel in panels:
        save_array(panel, data[Path(panel).stem])
