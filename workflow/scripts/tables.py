import json
from collections import Counter

from firmvi.workflow.logs import job_log
from firmvi.workflow.tables import write_tables

with job_log(snakemake.log[0]) as report:
    output = snakemake.output
    claims = write_tables(json.loads(snakemake.params.settings), output.summary, output.claims, output.pages)
    verdicts = Counter(claim["verdict"] for claim in claims)
    report(f"{output.claims}: " + ", ".join(f"{verdict}: {count}" for verdict, count in verdicts.items()))
