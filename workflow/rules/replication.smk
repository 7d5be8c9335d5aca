# What a reviewer reads. It covers the experiments that were asked for, and all others that are up to date.


rule tables:
    """Sum up every run, and judge each claim of the paper."""
    input:
        results=results_of_wanted_experiments,
    output:
        summary="results/summary.csv",
        claims="results/claims.csv",
        numbers="results/numbers.tex",
        record="results/tables.json",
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
        settings=settings_of("tables"),
        code=code_of("tables"),
        firmvi=firmvi_for("tables"),
        experiments=names_of("tables"),
    shell:
        "{params.firmvi} tables {params.experiments}"


rule replication:
    """Write the page: the conclusion, then each experiment's figures and claims."""
    input:
        tables=tables_for_the_page,
        figures=figures_for_the_page,
        sweeps=sweeps_for_the_page,
    output:
        page=report(
            "replication.html",
            caption="../report/replication.rst",
            category="Replication",
            labels={"page": "replication.html"},
        ),
        overrides="results/overrides.json",
    log:
        "logs/replication.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings=settings_of("replication"),
        code=code_of("replication"),
        firmvi=firmvi_for("replication"),
        experiments=names_of("replication"),
    shell:
        "{params.firmvi} replication {params.experiments}"


rule check_methods:
    """Fail with the cause if a user's method has failed. It comes last, so that all else is made."""
    input:
        tables="results/tables.json",
        page="replication.html",
    output:
        passed="results/.methods_passed",
    log:
        "logs/methods.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings=settings_of("check_methods"),
        code=code_of("check_methods"),
        firmvi=firmvi_for("check_methods"),
        experiments=names_of("check_methods"),
    shell:
        "{params.firmvi} check_methods {params.experiments}"
