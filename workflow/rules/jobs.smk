# A rule for each kind of job (see firmvi/workflow/jobs/job.py), and one for each named target.

for kind, declared in RULES.items():

    rule:
        name:
            kind
        input:
            per_job(kind, lambda job: SESSION.inputs(job, ancient)),
        output:
            [flagged(kind, path) for path in declared.outputs],
        log:
            f"logs/{declared.log}.log",
        wildcard_constraints:
            job=SESSION.names(kind),
        priority: declared.priority
        conda:
            ENVIRONMENT
        threads: per_job(kind, threads_of)
        resources:
            **({"slurm_extra": "'--exclusive'"} if kind == "timing" else {}),
            mem_mb=SESSION.asking(kind, lambda job, attempt: attempt * job.megabytes),
            runtime=SESSION.asking(kind, lambda job, attempt: attempt * job.minutes),
        params:
            order=per_job(kind, SESSION.order),
            blas=per_job(kind, lambda job: job.threads),
            caption=per_job(kind, lambda job: as_plain_text(job.caption)),
        shell:
            "OMP_NUM_THREADS={params.blas} OPENBLAS_NUM_THREADS={params.blas} MKL_NUM_THREADS={params.blas} "
            'exec "$FIRMVI_PYTHON" -P -m firmvi.workflow.jobs {params.order:q}'


for target in ("sweep", *(name for name in SESSION.targets if name != "all")):

    rule:
        name:
            target
        input:
            lambda wildcards, target=target: SESSION.target(target),
