# Source -> degraded input -> one job per run -> tables -> figures. See docs/workflow.md.

from snakemake.utils import min_version

min_version("9.10")


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/experiments.smk"
include: "workflow/rules/results.smk"
include: "workflow/rules/sweeps.smk"


rule all:
    default_target: True
    input:
        expand("figures/{figure}.{suffix}", figure=FIGURES, suffix=["pdf", "png"]),
        rules.tables.output,


onstart:
    lock_working_directory()
