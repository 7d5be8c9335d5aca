import json

from firmvi.workflow.logs import job_log
from firmvi.workflow.sweep_results import write_sweep_tables

with job_log(snakemake.log[0]) as report:
    output = snakemake.output
    failed = write_sweep_tables(
        json.loads(snakemake.params.manifest), output.table, output.record, output.page
    )
    if failed:
        report(f"warning: {len(failed)} point(s) failed, see {output.table}. The first: {failed[0]['error']}")
