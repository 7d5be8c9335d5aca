# A sweep's point is a run under the config with some keys changed. Its folder in results/sweep_cache is named
# by a digest of its settings, so equal points are made once, within a sweep and between sweeps.
# A job makes a batch of the points that are missing or out of date. Their files are no declared outputs,
# as Snakemake would delete the finished ones with the job; its output only says that the batch is done.

INPUT_BATCH = ".snakemake/firmvi/batches/sweep_input/{key}"
POINT_BATCH = ".snakemake/firmvi/batches/sweep_point/{key}"
TIMED_POINT = ".snakemake/firmvi/batches/sweep_point_timed/{key}"


rule sweep_input:
    """Make degraded inputs, each of which some of the points share."""
    input:
        marker=marker_of(INPUT_BATCH),
    output:
        done=INPUT_BATCH,
    log:
        "logs/sweeps/inputs/{key}.log",
    priority: 9
    conda:
        ENVIRONMENT
    resources:
        mem_mb=megabytes_of(INPUT_BATCH),
        runtime=minutes_of(INPUT_BATCH),
    params:
        firmvi=command_for(INPUT_BATCH),
        settings=settings_of(INPUT_BATCH),
    shell:
        "{params.firmvi} tasks/inputs.py write_inputs {params.settings} --batch --write {output:q} --log {log:q}"


rule sweep_point:
    """Solve points, each in a child process. A point's failure is recorded as its result."""
    input:
        batches=inputs_of(POINT_BATCH),
        marker=marker_of(POINT_BATCH),
    output:
        done=POINT_BATCH,
    log:
        "logs/sweeps/runs/{key}.log",
    priority: 3
    conda:
        ENVIRONMENT
    threads: threads_of(POINT_BATCH)
    resources:
        mem_mb=megabytes_of(POINT_BATCH),
        runtime=minutes_of(POINT_BATCH),
    params:
        firmvi=command_for(POINT_BATCH),
        settings=settings_of(POINT_BATCH),
    shell:
        "{params.firmvi} tasks/runs.py solve_point {params.settings} --batch --solves --write {output:q} --log {log:q}"


# Solve one point with the machine to itself.
use rule sweep_point as sweep_point_timed with:
    input:
        batches=inputs_of(TIMED_POINT),
        marker=marker_of(TIMED_POINT),
    output:
        done=TIMED_POINT,
    log:
        "logs/sweeps/timed/{key}.log",
    priority: 0
    threads: whole_machine_for(TIMED_POINT)
    resources:
        mem_mb=megabytes_of(TIMED_POINT),
        runtime=minutes_of(TIMED_POINT),
        slurm_extra="'--exclusive'",
    params:
        firmvi=command_for(TIMED_POINT),
        settings=settings_of(TIMED_POINT),


rule sweep_table:
    """Gather a row per point."""
    input:
        batches=inputs_of(locations.SWEEP_TABLE),
        marker=marker_of(locations.SWEEP_TABLE),
    output:
        table=locations.SWEEP_TABLE,
        record=locations.SWEEP_RECORD,
        page=report(
            locations.SWEEP_HTML,
            caption="../report/sweep.rst",
            category="Sweeps",
            labels={"sweep": "{sweep}", "file": "table"},
        ),
    log:
        "logs/sweeps/{sweep}/table.log",
    wildcard_constraints:
        sweep="[A-Za-z0-9_-]+",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=megabytes_of(locations.SWEEP_TABLE),
        runtime=minutes_of(locations.SWEEP_TABLE),
    params:
        firmvi=command_for(locations.SWEEP_TABLE),
        settings=settings_of(locations.SWEEP_TABLE),
    shell:
        "{params.firmvi} tasks/sweep_tables.py write_sweep_tables {params.settings} --judges-claims --write {output:q} --log {log:q}"


rule sweep_plots:
    """Draw a sweep's curves, heat map and contact sheet."""
    input:
        record=inputs_of(locations.SWEEP_PLOTS),
        marker=marker_of(locations.SWEEP_PLOTS),
    output:
        listing=locations.SWEEP_PLOTS,
        folder=report(
            directory(locations.SWEEP_FIGURES),
            caption="../report/sweep.rst",
            category="Sweeps",
            labels={"sweep": "{sweep}", "file": "{plot}"},
            patterns=["{plot}.png"],
        ),
    log:
        "logs/sweeps/{sweep}/plots.log",
    wildcard_constraints:
        sweep="[A-Za-z0-9_-]+",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=megabytes_of(locations.SWEEP_PLOTS),
        runtime=minutes_of(locations.SWEEP_PLOTS),
    params:
        firmvi=command_for(locations.SWEEP_PLOTS),
        settings=settings_of(locations.SWEEP_PLOTS),
    shell:
        "{params.firmvi} tasks/sweep_plots.py write_sweep_plots {params.settings} --write {output:q} --log {log:q}"


if LOOKUP is None or LOOKUP.has_study:

    rule study_results:
        """Compare the contenders from the points of the study, which is a sweep like any other."""
        input:
            batches=inputs_of(locations.STUDY_TABLE),
            marker=marker_of(locations.STUDY_TABLE),
        output:
            table=locations.STUDY_TABLE,
            levels=locations.STUDY_LEVELS,
            curves=locations.STUDY_CURVES,
            tex=locations.STUDY_TEX,
            record=locations.STUDY_RECORD,
            overrides=locations.STUDY_OVERRIDES,
            png=locations.STUDY_FIGURE,
            pdf="figures/study.pdf",
        log:
            "logs/study.log",
        priority: 1
        localrule: True
        conda:
            ENVIRONMENT
        params:
            firmvi=command_for(locations.STUDY_TABLE),
            settings=settings_of(locations.STUDY_TABLE),
        shell:
            "{params.firmvi} tasks/study_results.py write_study {params.settings} --write {output:q} --log {log:q}"

    rule study:
        """Your strategies and methods against the built-in contenders, on equal terms."""
        input:
            results=rules.study_results.output,
            page=PAGE_FILES,
