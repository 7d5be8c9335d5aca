import json
from pathlib import Path

import numpy as np

from firmvi.io.results import load_arrays
from firmvi.workflow.logs import job_log
from firmvi.workflow.runs import write_run

with job_log(snakemake.log[0]) as report:
    write_run(
        json.loads(snakemake.params.spec),
        load_arrays(snakemake.input.data),
        {Path(path).parent.name: np.load(path) for path in snakemake.input.references},
        Path(snakemake.output[0]).parent,
        checkpoint_seconds=snakemake.config["checkpoint_seconds"],
        report=report,
    )
