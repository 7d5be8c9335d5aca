# What the solver is given. These jobs come first, so that a mistake in the data shows early.


rule originals:
    """Clone the authors' repository, for `--config originals=.cache/originals`."""
    output:
        touch(".cache/originals/fetched"),
    log:
        "logs/originals.log",
    localrule: True
    params:
        job=job_command,
    shell:
        "{params.job}.originals 2>&1 | tee {log:q}"


rule degrade:
    """Take the original or make its stand-in, and blur, clip or compress it."""
    input:
        spec_and_inputs(lambda w: EXPERIMENTS[w.experiment].degrade),
    output:
        "data/{experiment}/degraded.npz",
        "data/{experiment}/degraded.json",
        "data/{experiment}/source.npz",
        "results/{experiment}/observed.npy",
        "results/{experiment}/original.npy",
    log:
        "logs/{experiment}/degrade.log",
    wildcard_constraints:
        experiment=starting_from("original", "observed"),
    priority: 9
    resources:
        mem_mb=lambda w, attempt: attempt * EXPERIMENTS[w.experiment].dataset.megabytes,
    params:
        job=job_command,
    shell:
        "{params.job} inputs.degrade {input:q} --output {output:q} --log {log:q}"


# Read data that are degraded already, and have no original.
use rule degrade as observe with:
    output:
        "data/{experiment}/degraded.npz",
        "data/{experiment}/degraded.json",
        "results/{experiment}/observed.npy",
    wildcard_constraints:
        experiment=starting_from("observed"),


# Record the parameters of a model that brings its own data.
use rule degrade as describe with:
    output:
        "data/{experiment}/degraded.npz",
        "data/{experiment}/degraded.json",
    wildcard_constraints:
        experiment=starting_from(),
