# What a reviewer reads. It covers the experiments that were asked for, and all others that are up to date.


rule proposition_4_6:
    """Run the printed iteration and the corrected one on x = 0 and 2x = 2."""
    input:
        spec_and_inputs(lambda w: SMALLEST_CASE),
    output:
        "results/proposition_4_6.json",
    log:
        "logs/proposition_4_6.log",
    localrule: True
    params:
        job=job_command,
    shell:
        "{params.job} proposition.write_smallest_case {input:q} --output {output:q} --log {log:q}"


rule tables:
    """Sum up every run, and judge each claim of the paper."""
    input:
        spec_and_inputs(lambda w: tables_job(PROJECT, PROJECT.wanted)),
    output:
        report("results/summary.csv", "../report/summary.rst", "Tables"),
        report("results/claims.csv", "../report/claims.rst", "Tables"),
        "results/numbers.tex",
        "results/tables.json",
    log:
        "logs/tables.log",
    localrule: True
    params:
        job=job_command,
    shell:
        "{params.job} tables.write_tables {input:q} --output {output:q} --log {log:q}"


rule replication:
    """Write the page: the conclusion, then each experiment's figures and claims."""
    input:
        spec_and_inputs(lambda w: page_job(PROJECT)),
    output:
        report("replication.html", "../report/replication.rst", "Replication"),
        "results/overrides.json",
    log:
        "logs/replication.log",
    localrule: True
    params:
        job=job_command,
    shell:
        "{params.job} replication.write_page {input:q} --output {output:q} --log {log:q}"


TABLE_FILES = list(map(str, rules.tables.output))
PAGE_FILES = list(map(str, rules.replication.output))
