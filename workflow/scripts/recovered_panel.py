import numpy as np

from firmvi.io.results import save_array
from firmvi.workflow.logs import job_log

with job_log(snakemake.log[0]):
    save_array(snakemake.output[0], np.load(snakemake.input.solution))
