# Source -> degraded input -> one job per run -> tables -> figures. See docs/workflow.md.

from snakemake.utils import min_version

min_version("9.12")


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/jobs.smk"


rule all:
    default_target: True
    input:
        SESSION.target("all"),


onstart:
    SESSION.start()


onsuccess:
    SESSION.finish()


onerror:
    SESSION.finish()
