# A sweep's point is a run under the config with some keys changed; its command has those in a second file.
# `key` is a digest of a job's settings, so equal points are one job, within a sweep and between sweeps.


rule sweep_input:
    """Make the degraded input that some of the points share."""
    output:
        data="results/sweep_cache/inputs/{key}/degraded.npz",
        record="results/sweep_cache/inputs/{key}/degraded.json",
    log:
        "logs/sweeps/inputs/{key}.log",
    wildcard_constraints:
        key="[0-9a-f]+",
    priority: 9
    conda:
        ENVIRONMENT
    resources:
        mem_mb=megabytes_of("sweep_input"),
        runtime=minutes_of("sweep_input"),
    params:
        settings=settings_of("sweep_input"),
        code=code_of("sweep_input"),
        firmvi=firmvi_for("sweep_input"),
        experiment=names_of("sweep_input"),
    shell:
        "{params.firmvi} sweep_input {params.experiment}"


rule sweep_point:
    """Solve one point. A failure that its parameters cause is recorded as its result."""
    input:
        data=data_of("sweep_point"),
        references=runs_read_by("sweep_point"),
    output:
        record="results/sweep_cache/runs/{key}/run.json",
        history="results/sweep_cache/runs/{key}/history.csv",
        solution="results/sweep_cache/runs/{key}/solution.npy",
    log:
        "logs/sweeps/runs/{key}.log",
    wildcard_constraints:
        key="[0-9a-f]+",
    priority: 3
    conda:
        ENVIRONMENT
    threads: threads_of("sweep_point")
    resources:
        mem_mb=megabytes_of("sweep_point"),
        runtime=minutes_of("sweep_point"),
    params:
        settings=settings_of("sweep_point"),
        code=code_of("sweep_point"),
        firmvi=firmvi_for("sweep_point"),
        experiment_and_run=names_of("sweep_point"),
    shell:
        "{params.firmvi} sweep_point {params.experiment_and_run}"


rule sweep_point_timed:
    """Solve one point with the machine to itself."""
    input:
        data=data_of("sweep_point_timed"),
        references=runs_read_by("sweep_point_timed"),
    output:
        record="results/sweep_cache/timed/{key}/run.json",
        history="results/sweep_cache/timed/{key}/history.csv",
        solution="results/sweep_cache/timed/{key}/solution.npy",
    log:
        "logs/sweeps/timed/{key}.log",
    wildcard_constraints:
        key="[0-9a-f]+",
    conda:
        ENVIRONMENT
    threads: whole_machine_for("sweep_point_timed")
    resources:
        mem_mb=megabytes_of("sweep_point_timed"),
        runtime=minutes_of("sweep_point_timed"),
        slurm_extra="'--exclusive'",
    params:
        settings=settings_of("sweep_point_timed"),
        code=code_of("sweep_point_timed"),
        firmvi=firmvi_for("sweep_point_timed"),
        experiment_and_run=names_of("sweep_point_timed"),
    shell:
        "{params.firmvi} sweep_point {params.experiment_and_run}"


rule sweep_table:
    """Gather a row per point."""
    input:
        points=results_read_by("sweep_table"),
    output:
        table="results/sweeps/{sweep}/table.csv",
        record="results/sweeps/{sweep}/sweep.json",
        page=report(
            "results/sweeps/{sweep}/table.html",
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
        mem_mb=megabytes_of("sweep_table"),
        runtime=minutes_of("sweep_table"),
    params:
        settings=settings_of("sweep_table"),
        code=code_of("sweep_table"),
        firmvi=firmvi_for("sweep_table"),
    shell:
        "{params.firmvi} sweep_table {wildcards.sweep}"


rule sweep_plots:
    """Draw a sweep's curves, heat map and contact sheet."""
    input:
        record="results/sweeps/{sweep}/sweep.json",
    output:
        folder=report(
            directory("figures/sweeps/{sweep}"),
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
        mem_mb=megabytes_of("sweep_plots"),
        runtime=minutes_of("sweep_plots"),
    params:
        settings=settings_of("sweep_plots"),
        code=code_of("sweep_plots"),
        firmvi=firmvi_for("sweep_plots"),
    shell:
        "{params.firmvi} sweep_plots {wildcards.sweep}"
