# What the solver is given. An experiment has either `source` and `degrade`, or one of the other two.
# These jobs come first, so that a mistake in the data shows early.

MENDED = "logs/{experiment}/mended"


rule originals:
    """Clone the authors' repository. `--config originals=.cache/originals` then runs on their inputs."""
    output:
        touch(".cache/originals/fetched"),
    log:
        "logs/originals.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        firmvi=lambda wildcards, output: launch.command(in_conda=False),
    shell:
        "{params.firmvi}.originals 2>&1 | tee {log:q}"


rule source:
    """Take the original from the authors' inputs or a user's file, or make its stand-in."""
    input:
        marker=marker_of(locations.SOURCE),
    output:
        source=locations.SOURCE,
    log:
        "logs/{experiment}/source.log",
    wildcard_constraints:
        experiment=experiments_of("source"),
    priority: 9
    conda:
        ENVIRONMENT
    resources:
        mem_mb=megabytes_of(locations.SOURCE),
        runtime=minutes_of(locations.SOURCE),
    params:
        firmvi=command_for(locations.SOURCE),
        settings=settings_of(locations.SOURCE),
    shell:
        "{params.firmvi} tasks/inputs.py write_source {params.settings} --write {output:q} --log {log:q}"


rule degrade:
    """Blur, clip or compress the original and add noise, as the experiment's section says."""
    input:
        source=locations.SOURCE,
        marker=marker_of(locations.DATA),
    output:
        data=locations.DATA,
        record=locations.DATA_RECORD,
        observed=locations.OBSERVED,
        original=locations.ORIGINAL,
    log:
        "logs/{experiment}/degrade.log",
    wildcard_constraints:
        experiment=experiments_of("degrade"),
    priority: 9
    conda:
        ENVIRONMENT
    resources:
        mem_mb=megabytes_of(locations.DATA),
        runtime=minutes_of(locations.DATA),
    params:
        firmvi=command_for(locations.DATA),
        settings=settings_of(locations.DATA),
    shell:
        "{params.firmvi} tasks/inputs.py write_inputs {params.settings} --read {input.source:q} --write {output:q} --log {log:q}"


# Read data that are degraded already, and have no original.
use rule degrade as observe with:
    input:
        source=[],
        marker=marker_of(locations.DATA),
    output:
        data=locations.DATA,
        record=locations.DATA_RECORD,
        observed=locations.OBSERVED,
    wildcard_constraints:
        experiment=experiments_of("observe"),


# Record the parameters of a model that brings its own data.
use rule degrade as describe with:
    input:
        source=[],
        marker=marker_of(locations.DATA),
    output:
        data=locations.DATA,
        record=locations.DATA_RECORD,
    wildcard_constraints:
        experiment=experiments_of("describe"),


rule mistake:
    """Fail with the reason why a user's experiment or method does not load, and let the others run."""
    output:
        never_made=MENDED,
    log:
        "logs/{experiment}/mistake.log",
    wildcard_constraints:
        experiment=experiments_of("mistake"),
    priority: 9
    localrule: True
    conda:
        ENVIRONMENT
    params:
        firmvi=command_for(MENDED),
        settings=settings_of(MENDED),
    shell:
        "{params.firmvi} tasks/failures.py report_mistake {params.settings} --write {output:q} --log {log:q}"
