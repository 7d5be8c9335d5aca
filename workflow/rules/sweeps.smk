# A sweep's point is a run with some keys changed. It lies in results/store, so equal points are made once.
# A job makes a batch of the inputs or points that are missing. Their files are no declared outputs, as
# Snakemake would delete the finished ones with a failed job; the output only says that the batch is done.


rule sweep_point:
    """Make inputs or points, each in a child process. A failure is recorded as the result."""
    input:
        spec=SPEC,
        earlier=lambda w: needs_of(w)["earlier"],
    output:
        BATCH,
    log:
        "logs/sweeps/batches/{key}.log",
    priority: 3
    threads: lambda w: cores(needs_of(w)["threads"], needs_of(w)["is_timed"])
    resources:
        mem_mb=lambda w, attempt: attempt * needs_of(w)["megabytes"],
        runtime=lambda w, attempt: attempt * needs_of(w)["minutes"],
        slurm_extra=lambda w: exclusive(needs_of(w)["is_timed"]),
    params:
        job=lambda w, output: job_command(w, output, needs_of(w)["threads"]),
    shell:
        "{params.job} batch.make_batch {input:q} --output {output:q} --log {log:q}"


rule sweep_table:
    """Gather a row for each point."""
    input:
        spec_and_inputs(lambda w: PROJECT.sweep_table(w.sweep)),
    output:
        report("results/sweeps/{sweep}/table.csv", "../report/sweep.rst", "Sweeps", "{sweep}"),
        "results/sweeps/{sweep}/sweep.json",
        "results/sweeps/{sweep}/summary.csv",
        "results/sweeps/{sweep}/best.csv",
        "results/sweeps/{sweep}/overrides.json",
    log:
        "logs/sweeps/{sweep}/table.log",
    localrule: True
    params:
        job=job_command,
    shell:
        "{params.job} sweep_tables.write_sweep_tables {input:q} --output {output:q} --log {log:q}"


rule sweep_plots:
    """Draw a sweep's curves, heat map and contact sheet."""
    input:
        spec_and_inputs(lambda w: PROJECT.sweep_plots(w.sweep)),
    output:
        "results/sweeps/{sweep}/plots.json",
        report(
            directory("figures/sweeps/{sweep}"),
            "../report/sweep.rst",
            "Sweeps",
            "{sweep}",
            patterns=["{plot}.png"],
        ),
    log:
        "logs/sweeps/{sweep}/plots.log",
    resources:
        mem_mb=lambda w, attempt: attempt * 2000,  # The contact sheet holds up to 48 solutions.
    params:
        job=job_command,
    shell:
        "{params.job} sweep_plots.write_sweep_plots {input:q} --output {output:q} --log {log:q}"


rule study_results:
    """Compare the contenders, from the points of the study's sweep."""
    input:
        spec_and_inputs(lambda w: PROJECT.study),
    output:
        multiext("results/study/", "table.csv", "levels.csv", "curves.csv", "table.tex"),
        multiext("results/study/", "study.json", "overrides.json"),
        "figures/study.png",
        "figures/study.pdf",
    log:
        "logs/study.log",
    localrule: True
    params:
        job=job_command,
    shell:
        "{params.job} study_results.write_study {input:q} --output {output:q} --log {log:q}"


rule baseline_results:
    """Compare the paper's models with simpler ones, from the sweeps in config/baselines."""
    input:
        spec_and_inputs(lambda w: PROJECT.baselines),
    output:
        multiext("results/baselines/", "summary.csv", "strength.csv", "best.csv", "table.csv"),
        multiext("results/baselines/", "summary.tex", "baselines.json", "overrides.json"),
        "figures/baselines.png",
        "figures/baselines.pdf",
    log:
        "logs/baselines.log",
    localrule: True
    params:
        job=job_command,
    shell:
        "{params.job} baseline_results.write_baselines {input:q} --output {output:q} --log {log:q}"
