# What a reviewer reads. It covers the experiments that were asked for, and all others that are up to date.


rule tables:
    """Sum up every run, and judge each claim of the paper."""
    input:
        results=results_of_wanted_experiments,
    output:
        summary="results/summary.csv",
        claims="results/claims.csv",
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
