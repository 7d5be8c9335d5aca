# Source -> degraded input -> a run per activation strategy -> timing -> figures. See docs/workflow.md.

from snakemake.utils import min_version

min_version("9.12")


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/inputs.smk"
include: "workflow/rules/runs.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/replication.smk"
include: "workflow/rules/sweeps.smk"
include: "workflow/rules/targets.smk"


rule all:
    """The paper's twelve figures, the convergence figures, the tables and the page."""
    default_target: True
    input:
        figures=DEFAULT_FIGURES,
        tables=rules.tables.output,
        page=rules.replication.output,
        methods=METHODS_PASSED,
        mistakes=files_of(SESSION.failing),


onstart:
    SESSION.start()


onerror:
    SESSION.report_what_is_there()


use_stamps(rules_with_settings(), cause_of)
