# Figures are drawn from logged results alone. Each experiment's module declares its own.


rule figure:
    """Draw one figure: a diagram, an experiment's panels, its timing or its convergence."""
    input:
        results=results_read_by("figure"),
    output:
        png=report(
            "figures/{figure}.png",
            caption="../report/figure.rst",
            category="Figures",
            labels=figure_labels,
        ),
        pdf="figures/{figure}.pdf",
    log:
        "logs/figures/{figure}.log",
    wildcard_constraints:
        figure=figure_names(),
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=megabytes_of("figure"),
        runtime=minutes_of("figure"),
    params:
        settings=settings_of("figure"),
        code=code_of("figure"),
        firmvi=firmvi_for("figure"),
        names=names_of("figure"),
        caption=figure_caption,
    shell:
        "{params.firmvi} figure {params.names}"
