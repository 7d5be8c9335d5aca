from firmvi.plots.catalogue import write_figure
from firmvi.workflow.logs import job_log

with job_log(snakemake.log[0]):
    write_figure(snakemake.params.draw, snakemake.params.experiment, snakemake.params.runs, snakemake.output)
