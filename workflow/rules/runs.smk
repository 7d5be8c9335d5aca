# A job for each of an experiment's `runs` in the config: one method with one activation strategy.
# A run saves a checkpoint, which is no declared output, as Snakemake would delete it.


rule solve:
    """Run one method with one activation on an experiment's degraded input."""
    input:
        data="data/{experiment}/degraded.npz",
        references=runs_read_by("solve"),
    output:
        record="results/{experiment}/{run}/run.json",
        history="results/{experiment}/{run}/history.csv",
        solution="results/{experiment}/{run}/solution.npy",
    log:
        "logs/{experiment}/{run}/solve.log",
    wildcard_constraints:
        experiment="[a-z0-9_]+",
        run=runs_of("solve"),
    priority: 3
    conda:
        ENVIRONMENT
    threads: threads_of("solve")
    resources:
        mem_mb=megabytes_of("solve"),
        runtime=minutes_of("solve"),
    params:
        settings=settings_of("solve"),
        code=code_of("solve"),
        firmvi=firmvi_for("solve"),
    shell:
        "{params.firmvi} solve {wildcards.experiment} {wildcards.run}"


rule recover:
    """Solve, and keep the result as a figure's panel, such as Figure 5(c)."""
    input:
        data="data/{experiment}/degraded.npz",
        references=runs_read_by("recover"),
    output:
        record="results/{experiment}/{run}/run.json",
        history="results/{experiment}/{run}/history.csv",
        solution="results/{experiment}/{run}/solution.npy",
        panel="results/{experiment}/{run}.npy",
    log:
        "logs/{experiment}/{run}/solve.log",
    wildcard_constraints:
        experiment="[a-z0-9_]+",
        run=runs_of("recover"),
    priority: 3
    conda:
        ENVIRONMENT
    threads: threads_of("recover")
    resources:
        mem_mb=megabytes_of("recover"),
        runtime=minutes_of("recover"),
    params:
        settings=settings_of("recover"),
        code=code_of("recover"),
        firmvi=firmvi_for("recover"),
    shell:
        "{params.firmvi} recover {wildcards.experiment} {wildcards.run}"


rule solve_timed:
    """Solve with the machine to itself, for a run with `timed: true`."""
    input:
        data="data/{experiment}/degraded.npz",
        references=runs_read_by("solve_timed"),
    output:
        record="results/{experiment}/{run}/run.json",
        history="results/{experiment}/{run}/history.csv",
        solution="results/{experiment}/{run}/solution.npy",
    log:
        "logs/{experiment}/{run}/solve.log",
    wildcard_constraints:
        experiment="[a-z0-9_]+",
        run=runs_of("solve_timed"),
    conda:
        ENVIRONMENT
    threads: whole_machine_for("solve_timed")
    resources:
        mem_mb=megabytes_of("solve_timed"),
        runtime=minutes_of("solve_timed"),
        slurm_extra="'--exclusive'",
    params:
        settings=settings_of("solve_timed"),
        code=code_of("solve_timed"),
        firmvi=firmvi_for("solve_timed"),
    shell:
        "{params.firmvi} solve {wildcards.experiment} {wildcards.run}"


rule recover_timed:
    """Recover with the machine to itself."""
    input:
        data="data/{experiment}/degraded.npz",
        references=runs_read_by("recover_timed"),
    output:
        record="results/{experiment}/{run}/run.json",
        history="results/{experiment}/{run}/history.csv",
        solution="results/{experiment}/{run}/solution.npy",
        panel="results/{experiment}/{run}.npy",
    log:
        "logs/{experiment}/{run}/solve.log",
    wildcard_constraints:
        experiment="[a-z0-9_]+",
        run=runs_of("recover_timed"),
    conda:
        ENVIRONMENT
    threads: whole_machine_for("recover_timed")
    resources:
        mem_mb=megabytes_of("recover_timed"),
        runtime=minutes_of("recover_timed"),
        slurm_extra="'--exclusive'",
    params:
        settings=settings_of("recover_timed"),
        code=code_of("recover_timed"),
        firmvi=firmvi_for("recover_timed"),
    shell:
        "{params.firmvi} recover {wildcards.experiment} {wildcards.run}"


rule timing:
    """Measure an iteration's cost under full and block activation: the time axis of Figure 7, 10 or 12."""
    input:
        data="data/{experiment}/degraded.npz",
        runs=runs_read_by("timing"),
    output:
        curves="results/{experiment}/timing.csv",
        record="results/{experiment}/timing.json",
    log:
        "logs/{experiment}/timing.log",
    wildcard_constraints:
        experiment=experiments_of("timing"),
    priority: 2
    conda:
        ENVIRONMENT
    threads: whole_machine_for("timing")
    resources:
        mem_mb=megabytes_of("timing"),
        runtime=minutes_of("timing"),
        slurm_extra="'--exclusive'",
    params:
        settings=settings_of("timing"),
        code=code_of("timing"),
        firmvi=firmvi_for("timing"),
    shell:
        "{params.firmvi} timing {wildcards.experiment}"
