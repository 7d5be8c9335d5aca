import json
from pathlib import Path

from firmvi.workflow.logs import job_log
from firmvi.workflow.sweep_jobs import write_point_input

with job_log(snakemake.log[0]) as report:
    write_point_input(json.loads(snakemake.params.spec), Path(snakemake.output.record).parent, report)
