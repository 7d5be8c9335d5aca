import json

from firmvi.io.results import load_arrays
from firmvi.workflow.inputs import write_observation
from firmvi.workflow.logs import job_log

with job_log(snakemake.log[0]):
    spec, source = json.loads(snakemake.params.spec), load_arrays(snakemake.input.source)
    write_observation(spec, source, snakemake.output.arrays, snakemake.output.record)
