# From each experiment's source to its solver runs and panels.


rule source:
    input:
        code=lambda w: code_of("source", w.experiment),
    output:
        arrays="data/{experiment}/source.npz",
    log:
        "logs/{experiment}/source.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=experiment_memory,
        runtime=5,
    params:
        spec=lambda w: canonical(PLANS[w.experiment].source()),
    script:
        "../scripts/source.py"


rule degrade:
    input:
        source=rules.source.output.arrays,
        code=lambda w: code_of("observation", w.experiment),
    output:
        arrays="data/{experiment}/degraded.npz",
        record="data/{experiment}/degraded.json",
    log:
        "logs/{experiment}/degrade.log",
    priority: 3
    conda:
        ENVIRONMENT
    resources:
        mem_mb=experiment_memory,
        runtime=10,
    params:
        spec=lambda w: canonical(PLANS[w.experiment].observation()),
    script:
        "../scripts/degrade.py"


rule solve:
    input:
        data=lambda w: f"data/{experiment_job(w).plan.experiment}/degraded.npz",
        references=lambda w: [
            f"results/{job.plan.experiment}/{job.run}/solution.npy"
            for job in experiment_job(w).references
        ],
        code=lambda w: code_of("run", experiment_job(w).plan.experiment),
    output:
        run_files(["results/{job}"]),
    log:
        "logs/{job}/solve.log",
    wildcard_constraints:
        job=runs_matching(timed=False),
    priority: 2
    conda:
        ENVIRONMENT
    threads: config["threads"]
    resources:
        mem_mb=run_memory(experiment_job),
        runtime=run_minutes(experiment_job),
    params:
        spec=lambda w: canonical(experiment_job(w).spec),
    script:
        "../scripts/solve.py"


use rule solve as solve_timed with:
    wildcard_constraints:
        job=runs_matching(timed=True),
    priority: 0
    threads: lambda w: timed_threads(config["threads"])


rule input_panels:
    input:
        data=rules.degrade.output.arrays,
    output:
        "results/{experiment}/original.npy",
        "results/{experiment}/observed.npy",
    log:
        "logs/{experiment}/input_panels.log",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=experiment_memory,
        runtime=5,
    script:
        "../scripts/input_panels.py"


rule recovered_panel:
    input:
        solution="results/{experiment}/{run}/solution.npy",
    output:
        "results/{experiment}/{run}.npy",
    log:
        "logs/{experiment}/{run}/panel.log",
    wildcard_constraints:
        run="recovered|recovered_log",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=experiment_memory,
        runtime=5,
    script:
        "../scripts/recovered_panel.py"


for name in NAMES:

    rule:
        name:
            name
        input:
            figures_of(name),
