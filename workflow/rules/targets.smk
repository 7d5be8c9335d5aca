# Names to ask for, besides `all` and any file. They make nothing themselves.


rule report:
    """All that Snakemake's report shows. `firmvi reproduce report` then writes report.html."""
    input:
        figures=DEFAULT_FIGURES,
        tables=rules.tables.output,
        page=rules.replication.output,
        methods=METHODS_PASSED,
        mistakes=files_of(SESSION.failing),


rule sweep:
    """The sweeps that the key `sweeps` names."""
    input:
        plots=lambda wildcards: files_of(SESSION.sweep_plots),
        page=rules.replication.output,


rule input_panels:
    """The originals and the observations, as the figures show them."""
    input:
        panels=files_of(jobs.data for jobs in SESSION.by_default),


rule recovered_panel:
    """The recoveries, as the figures show them."""
    input:
        panels=[path for jobs in SESSION.by_default for path in jobs.panels],


for experiment, jobs in SESSION.experiments.items():
    if workflow.is_rule(experiment):  # such as `source`, which release 0.1.0 left free
        continue

    rule:
        """One experiment's figures, the tables and the page."""
        name:
            experiment
        input:
            figures=files_of(jobs.figures),
            tables=rules.tables.output,
            page=rules.replication.output,
            methods=METHODS_PASSED,


for method in SESSION.methods:
    if workflow.is_rule(method):
        continue

    rule:
        """A user's method on every experiment, or on those that are named beside it."""
        name:
            method
        input:
            page=rules.replication.output,
            methods=METHODS_PASSED,


for job in SESSION.failing:

    rule:
        """An experiment or a method that does not load."""
        name:
            job.names[0]
        input:
            mistake=job.files,
