# Figures are drawn from logged results alone. docs/workflow.md lists the runs and the function of each.


rule figure:
    """Draw one figure: a diagram, an experiment's panels, its timing or its convergence."""
    input:
        results=inputs_of(locations.FIGURE),
        marker=marker_of(locations.FIGURE),
    output:
        png=report(
            locations.FIGURE,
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
        mem_mb=megabytes_of(locations.FIGURE),
        runtime=minutes_of(locations.FIGURE),
    params:
        firmvi=command_for(locations.FIGURE),
        settings=settings_of(locations.FIGURE),
        caption=figure_caption,
    shell:
        "{params.firmvi} tasks/drawing.py write_figure {params.settings} --read {input.results:q} --write {output:q} --log {log:q}"
