import json
from pathlib import Path

from firmvi.workflow.logs import job_log
from firmvi.workflow.sweep_jobs import write_point

with job_log(snakemake.log[0]) as report:
    spec, paths = json.loads(snakemake.params.spec), snakemake.input.references
    write_point(
        spec,
        Path(snakemake.input.data[0]).parent,
        {name: Path(path).parent for (name, _), path in zip(spec["against"], paths, strict=True)},
        Path(snakemake.output[0]).parent,
        report,
        checkpoint_seconds=snakemake.config["checkpoint_seconds"],
    )
