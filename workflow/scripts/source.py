import json

from firmvi.workflow.inputs import write_source
from firmvi.workflow.logs import job_log

with job_log(snakemake.log[0]):
    write_source(json.loads(snakemake.params.spec), snakemake.output.arrays)
