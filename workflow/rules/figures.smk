# Figures are drawn from logged results alone. docs/workflow.md lists the runs and the function of each.


rule figure:
    """Draw a diagram, or an experiment's panels, timing or convergence."""
    input:
        spec_and_inputs(figure_of),
    output:
        report("figures/{figure}.png", "../report/figure.rst", "Figures"),
        "figures/{figure}.pdf",
    log:
        "logs/figures/{figure}.log",
    wildcard_constraints:
        figure=one_of(file[len("figures/") : -len(".png")] for file in PROJECT.figures),
    priority: 1
    params:
        caption=figure_caption,
        job=job_command,
    shell:
        "{params.job} drawing.write_figure {input:q} --output {output:q} --log {log:q}"
