from pathlib import Path

from firmvi.io.results import load_record
from firmvi.plots.sweeps import write_sweep_plots
from firmvi.workflow.logs import job_log

with job_log(snakemake.log[0]):
    record = load_record(snakemake.input.record)
    write_sweep_plots(record["manifest"], record["rows"], Path(snakemake.output[0]))
