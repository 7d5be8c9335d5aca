from pathlib import Path

from firmvi.io.results import load_arrays, save_array
from firmvi.workflow.logs import job_log

with job_log(snakemake.log[0]):
    data = load_arrays(snakemake.input.data)
    for path in snakemake.output:
        save_array(path, data[Path(path).stem])
