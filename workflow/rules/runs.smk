# A job for each of an experiment's `runs` in the config: one method with one activation strategy.
# A run saves a checkpoint, which is no declared output, as Snakemake would delete it.


rule solve:
    """Run one method with one activation on an experiment's degraded input."""
    input:
        data=locations.DATA,
        references=inputs_of(locations.RUN),
        marker=marker_of(locations.RUN),
    output:
        record=locations.RUN,
        history=locations.HISTORY,
        solution=locations.SOLUTION,
    log:
        "logs/{experiment}/{run}/solve.log",
    wildcard_constraints:
        experiment="[a-z0-9_]+",
        run=runs_of("solve"),
    priority: 3
    conda:
        ENVIRONMENT
    threads: threads_of(locations.RUN)
    resources:
        mem_mb=megabytes_of(locations.RUN),
        runtime=minutes_of(locations.RUN),
    params:
        firmvi=command_for(locations.RUN),
        settings=settings_of(locations.RUN),
    shell:
        "{params.firmvi} tasks/runs.py solve {params.settings} --solves --read {input.data:q} {input.references:q} --write {output:q} --log {log:q}"


# Solve, and keep the result as a figure's panel, such as Figure 5(c).
use rule solve as recover with:
    output:
        record=locations.RUN,
        history=locations.HISTORY,
        solution=locations.SOLUTION,
        panel=locations.PANEL,
    wildcard_constraints:
        experiment="[a-z0-9_]+",
        run=runs_of("recover"),


# Solve with the machine to itself, for a run with `timed: true`.
use rule solve as solve_timed with:
    wildcard_constraints:
        experiment="[a-z0-9_]+",
        run=runs_of("solve_timed"),
    priority: 0
    threads: whole_machine_for(locations.RUN)
    resources:
        mem_mb=megabytes_of(locations.RUN),
        runtime=minutes_of(locations.RUN),
        slurm_extra="'--exclusive'",


use rule solve as recover_timed with:
    output:
        record=locations.RUN,
        history=locations.HISTORY,
        solution=locations.SOLUTION,
        panel=locations.PANEL,
    wildcard_constraints:
        experiment="[a-z0-9_]+",
        run=runs_of("recover_timed"),
    priority: 0
    threads: whole_machine_for(locations.RUN)
    resources:
        mem_mb=megabytes_of(locations.RUN),
        runtime=minutes_of(locations.RUN),
        slurm_extra="'--exclusive'",


rule timing:
    """Measure an iteration's cost under full and block activation: the time axis of Figure 7, 10 or 12."""
    input:
        data=locations.DATA,
        runs=inputs_of(locations.TIMING),
        marker=marker_of(locations.TIMING),
    output:
        curves=locations.TIMING,
        record=locations.TIMING_RECORD,
    log:
        "logs/{experiment}/timing.log",
    wildcard_constraints:
        experiment=experiments_of("timing"),
    priority: 2
    conda:
        ENVIRONMENT
    threads: whole_machine_for(locations.TIMING)
    resources:
        mem_mb=megabytes_of(locations.TIMING),
        runtime=minutes_of(locations.TIMING),
        slurm_extra="'--exclusive'",
    params:
        firmvi=command_for(locations.TIMING),
        settings=settings_of(locations.TIMING),
    shell:
        "{params.firmvi} tasks/timing.py write_timing {params.settings} --solves --read {input.data:q} {input.runs:q} --write {output:q} --log {log:q}"
