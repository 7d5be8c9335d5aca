# Tables and figures, from logged results alone.


rule tables:
    input:
        runs=run_files(
            f"results/{name}/{run}" for name in NAMES for run in config[name]["runs"]
        ),
        observations=expand("data/{experiment}/degraded.json", experiment=NAMES),
        code=code_of("table"),
    output:
        summary="results/summary.csv",
        claims="results/claims.csv",
        pages=[
            report(
                f"results/pages/{page}.html",
                caption=f"../report/{page}.rst",
                category="Tables",
                labels={"table": page.capitalize()},
            )
            for page in ("claims", "summary", "parameters", "provenance")
        ],
    log:
        "logs/tables.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        settings=lambda w: report_safe_json(
            {
                key: value
                for key, value in config.items()
                if key not in ("sweeps", "checkpoint_seconds")
            }
        ),
    script:
        "../scripts/tables.py"


rule figure:
    input:
        figure_inputs,
    output:
        png=report(
            "figures/{figure}.png",
            caption="../report/figure.rst",
            category="Figures",
            labels=lambda w: {
                "figure": FIGURES[w.figure].title,
                "experiment": FIGURES[w.figure].experiment or "model",
            },
        ),
        pdf="figures/{figure}.pdf",
    log:
        "logs/figures/{figure}.log",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        draw=lambda w: FIGURES[w.figure].draw,
        experiment=lambda w: FIGURES[w.figure].experiment,
        runs=lambda w: list(FIGURES[w.figure].runs),
        caption=lambda w: FIGURES[w.figure].caption,
    script:
        "../scripts/figure.py"
