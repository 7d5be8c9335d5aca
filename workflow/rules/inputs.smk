# What the solver is given. An experiment has either `source` and `degrade`, or one of the other two.
# These jobs come first, so that a mistake in the data shows early.


rule source:
    """Take the original from the authors' inputs or a user's file, or make its stand-in."""
    output:
        source="data/{experiment}/source.npz",
    log:
        "logs/{experiment}/source.log",
    wildcard_constraints:
        experiment=experiments_of("source"),
    priority: 9
    conda:
        ENVIRONMENT
    resources:
        mem_mb=megabytes_of("source"),
        runtime=minutes_of("source"),
    params:
        settings=settings_of("source"),
        code=code_of("source"),
        firmvi=firmvi_for("source"),
    shell:
        "{params.firmvi} source {wildcards.experiment}"


rule degrade:
    """Blur, clip or compress the original and add noise, as the experiment's section says."""
    input:
        source="data/{experiment}/source.npz",
    output:
        data="data/{experiment}/degraded.npz",
        record="data/{experiment}/degraded.json",
        observed="results/{experiment}/observed.npy",
        original="results/{experiment}/original.npy",
    log:
        "logs/{experiment}/degrade.log",
    wildcard_constraints:
        experiment=experiments_of("degrade"),
    priority: 9
    conda:
        ENVIRONMENT
    resources:
        mem_mb=megabytes_of("degrade"),
        runtime=minutes_of("degrade"),
    params:
        settings=settings_of("degrade"),
        code=code_of("degrade"),
        firmvi=firmvi_for("degrade"),
    shell:
        "{params.firmvi} degrade {wildcards.experiment}"


rule observe:
    """Read data that are degraded already, and have no original."""
    output:
        data="data/{experiment}/degraded.npz",
        record="data/{experiment}/degraded.json",
        observed="results/{experiment}/observed.npy",
    log:
        "logs/{experiment}/degrade.log",
    wildcard_constraints:
        experiment=experiments_of("observe"),
    priority: 9
    conda:
        ENVIRONMENT
    resources:
        mem_mb=megabytes_of("observe"),
        runtime=minutes_of("observe"),
    params:
        settings=settings_of("observe"),
        code=code_of("observe"),
        firmvi=firmvi_for("observe"),
    shell:
        "{params.firmvi} observe {wildcards.experiment}"


rule describe:
    """Record the parameters of a model that brings its own data."""
    output:
        data="data/{experiment}/degraded.npz",
        record="data/{experiment}/degraded.json",
    log:
        "logs/{experiment}/degrade.log",
    wildcard_constraints:
        experiment=experiments_of("describe"),
    priority: 9
    conda:
        ENVIRONMENT
    resources:
        mem_mb=megabytes_of("describe"),
        runtime=minutes_of("describe"),
    params:
        settings=settings_of("describe"),
        code=code_of("describe"),
        firmvi=firmvi_for("describe"),
    shell:
        "{params.firmvi} describe {wildcards.experiment}"


rule mistake:
    """Fail with the reason why a user's experiment or method does not load, and let the others run."""
    output:
        never_made="logs/{experiment}/mended",
    log:
        "logs/{experiment}/mistake.log",
    wildcard_constraints:
        experiment=experiments_of("mistake"),
    priority: 9
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings=settings_of("mistake"),
        code=code_of("mistake"),
        firmvi=firmvi_for("mistake"),
    shell:
        "{params.firmvi} mistake {wildcards.experiment}"
