# A job for each of an experiment's `runs` in the config: one method with one activation strategy.
# A run saves a checkpoint, which is no declared output, as Snakemake would delete it.


rule solve:
    """Run one method on an experiment's degraded input, after the runs that it is measured against."""
    input:
        spec=lambda w: SESSION.spec(EXPERIMENTS[w.experiment].solve(run_of(w).name)),
        data="data/{experiment}/degraded.npz",
        references=lambda w: locations.run_files(w.experiment, run_of(w).references),
    output:
        report("results/{experiment}/{run}/run.json", category="Runs", subcategory="{experiment}"),
        "results/{experiment}/{run}/history.csv",
        "results/{experiment}/{run}/solution.npy",
    log:
        "logs/{experiment}/{run}/solve.log",
    priority: 3
    threads: lambda w: cores(run_of(w).solver.threads, run_of(w).solver.timed)
    resources:
        mem_mb=lambda w, attempt: attempt * run_of(w).megabytes,
        runtime=lambda w, attempt: attempt * minutes_for(run_of(w).seconds),
        slurm_extra=lambda w: exclusive(run_of(w).solver.timed),
    params:
        job=lambda w, output: job_command(w, output, run_of(w).solver.threads),
    shell:
        "{params.job} runs.solve {input:q} --output {output:q} --log {log:q}"


# Solve, and keep the result as a figure's panel, such as Figure 5(c).
use rule solve as recover with:
    output:
        report("results/{experiment}/{run}/run.json", category="Runs", subcategory="{experiment}"),
        "results/{experiment}/{run}/history.csv",
        "results/{experiment}/{run}/solution.npy",
        "results/{experiment}/{run}.npy",
    wildcard_constraints:
        run=one_of({run for jobs in EXPERIMENTS.values() for run in jobs.shown_runs}),


ruleorder: recover > solve


rule timing:
    """Measure an iteration's cost under full and block activation, with the machine to itself."""
    input:
        spec=lambda w: SESSION.spec(EXPERIMENTS[w.experiment].timing),
        data="data/{experiment}/degraded.npz",
        runs=lambda w: EXPERIMENTS[w.experiment].timing.inputs,
    output:
        "results/{experiment}/timing.csv",
        "results/{experiment}/timing.json",
    log:
        "logs/{experiment}/timing.log",
    wildcard_constraints:
        experiment=one_of(name for name, jobs in EXPERIMENTS.items() if jobs.timing),
    priority: 2
    threads: lambda w: cores(PROJECT.config.settings["threads"], is_timed=True)
    resources:
        mem_mb=lambda w, attempt: attempt * 2 * EXPERIMENTS[w.experiment].dataset.megabytes,
        slurm_extra=exclusive(is_timed=True),
    params:
        job=lambda w, output: job_command(w, output, PROJECT.config.settings["threads"]),
    shell:
        "{params.job} timing.write_timing {input:q} --output {output:q} --log {log:q}"
