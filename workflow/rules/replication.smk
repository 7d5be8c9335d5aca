# What a reviewer reads. It covers the experiments that were asked for, and all others that are up to date.


rule proposition_4_6:
    """Run the printed iteration and the corrected one on x = 0 and 2x = 2."""
    input:
        marker=marker_of(locations.SMALLEST_CASE),
    output:
        record=locations.SMALLEST_CASE,
    log:
        "logs/proposition_4_6.log",
    priority: 1
    localrule: True
    conda:
        ENVIRONMENT
    params:
        firmvi=command_for(locations.SMALLEST_CASE),
        settings=settings_of(locations.SMALLEST_CASE),
    shell:
        "{params.firmvi} tasks/proposition.py write_smallest_case {params.settings} --solves --write {output:q} --log {log:q}"


rule tables:
    """Sum up every run, and judge each claim of the paper."""
    input:
        results=inputs_of(locations.SUMMARY),
        marker=marker_of(locations.SUMMARY),
    output:
        summary=locations.SUMMARY,
        claims=locations.CLAIMS,
        numbers=locations.NUMBERS,
        record=locations.TABLES,
        claims_page=table_page("claims"),
        summary_page=table_page("summary"),
        parameters_page=table_page("parameters"),
        provenance_page=table_page("provenance"),
    log:
        "logs/tables.log",
    priority: 1
    localrule: True
    conda:
        ENVIRONMENT
    params:
        firmvi=command_for(locations.SUMMARY),
        settings=settings_of(locations.SUMMARY),
    shell:
        "{params.firmvi} tasks/tables.py write_tables {params.settings} --judges-claims --read {input.results:q} --write {output:q} --log {log:q}"


rule replication:
    """Write the page: the conclusion, then each experiment's figures and claims."""
    input:
        shown=inputs_of(locations.PAGE),
        marker=marker_of(locations.PAGE),
    output:
        page=report(
            locations.PAGE,
            caption="../report/replication.rst",
            category="Replication",
            labels={"page": locations.PAGE},
        ),
        overrides=locations.OVERRIDES,
    log:
        "logs/replication.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        firmvi=command_for(locations.PAGE),
        settings=settings_of(locations.PAGE),
    shell:
        "{params.firmvi} tasks/replication.py write_page {params.settings} --read {input.shown:q} --write {output:q} --log {log:q}"


rule check_methods:
    """Fail with the cause if a user's method has failed. It comes last, so that all else is made."""
    input:
        tables=locations.TABLES,
        page=locations.PAGE,
        marker=marker_of(locations.METHODS_PASSED),
    output:
        passed=locations.METHODS_PASSED,
    log:
        "logs/methods.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        firmvi=command_for(locations.METHODS_PASSED),
        settings=settings_of(locations.METHODS_PASSED),
    shell:
        "{params.firmvi} tasks/failures.py require_no_failure {params.settings} --read {input.tables:q} --write {output:q} --log {log:q}"


TABLE_FILES = list(map(str, rules.tables.output))
PAGE_FILES = list(map(str, rules.replication.output))
