# Sweeps: a cached job per degraded input and per point, then a table and plots. See docs/sweeps.md.


rule sweep:
    input:
        lambda w: [f"figures/sweeps/{name}" for name in sweeps()],


rule sweep_input:
    output:
        arrays="results/sweep_cache/inputs/{key}/degraded.npz",
        record="results/sweep_cache/inputs/{key}/degraded.json",
    log:
        "logs/sweeps/inputs/{key}.log",
    priority: 3
    conda:
        ENVIRONMENT
    resources:
        mem_mb=run_memory(input_job),
        runtime=10,
    params:
        spec=lambda w: canonical(input_job(w).plan.observation()),
        code=lambda w: code_digest("observation", input_job(w).plan.experiment),
    script:
        "../scripts/sweep_input.py"


rule sweep_point:
    input:
        data=lambda w: [
            f"{point_job(w).input_folder}/degraded.{suffix}"
            for suffix in ("npz", "json")
        ],
        references=lambda w: [
            f"{job.folder}/solution.npy" for job in point_job(w).references
        ],
    output:
        run_files(["results/sweep_cache/{kind}/{key}"]),
    log:
        "logs/sweeps/{kind}/{key}.log",
    wildcard_constraints:
        kind="runs",
    priority: 2
    conda:
        ENVIRONMENT
    threads: lambda w: point_job(w).spec["threads"]
    resources:
        mem_mb=run_memory(point_job),
        runtime=run_minutes(point_job),
    params:
        spec=lambda w: canonical(point_job(w).spec),
        code=lambda w: code_digest("run", point_job(w).plan.experiment),
    script:
        "../scripts/sweep_point.py"


use rule sweep_point as sweep_point_timed with:
    wildcard_constraints:
        kind="timed",
    priority: 0
    threads: lambda w: timed_threads(point_job(w).spec["threads"])


rule sweep_table:
    input:
        runs=sweep_files,
        code=code_of("sweep_table"),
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
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1000,
        runtime=15,
    params:
        manifest=lambda w: report_safe_json(sweep_of(w).manifest()),
    script:
        "../scripts/sweep_table.py"


rule sweep_plots:
    input:
        record=rules.sweep_table.output.record,
        code=code_of("plot"),
    output:
        report(
            directory("figures/sweeps/{sweep}"),
            patterns=["{plot}.png"],
            caption="../report/sweep.rst",
            category="Sweeps",
            labels={"sweep": "{sweep}", "file": "{plot}"},
        ),
    log:
        "logs/sweeps/{sweep}/plots.log",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=2000,
        runtime=15,
    script:
        "../scripts/sweep_plots.py"
