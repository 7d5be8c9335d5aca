# Names to ask for, besides `all` and any file. They make nothing themselves.

EXPERIMENTS = LOOKUP.plans if LOOKUP else {}
METHODS = LOOKUP.methods if LOOKUP else []
FAILING = LOOKUP.failing if LOOKUP else []
REPORTS = [*TABLE_FILES, *PAGE_FILES]
if METHODS:
    REPORTS.append(locations.METHODS_PASSED)


rule report:
    """All that Snakemake's report shows. `firmvi reproduce report` then writes report.html."""
    input:
        everything,


rule sweep:
    """The sweeps that the key `sweeps` names."""
    input:
        plots=plots_of_the_sweeps,
        page=PAGE_FILES,


rule input_panels:
    """The originals and the observations, as the figures show them."""
    input:
        input_panel_files,


rule recovered_panel:
    """The recoveries, as the figures show them."""
    input:
        recovered_panel_files,


# An experiment's figures with the tables and the page; a user's method on every experiment, or on those that
# are named beside it; and the reason why a user's file does not load.
NAMED = {name: with_pdfs(LOOKUP.figures[name]) + REPORTS for name in EXPERIMENTS}
NAMED |= {name: REPORTS for name in METHODS}
NAMED |= {name: [MENDED.format(experiment=name)] for name in FAILING}

for target, files in NAMED.items():
    if workflow.is_rule(target):  # such as `source`, which release 0.1.0 left free
        continue

    rule:
        name:
            target
        input:
            files,


# The paper's figures by number, as `fig01` to `fig12`. A user's experiment or method keeps such a name.
PAPERS = (
    [*DIAGRAMS, *(file for name in NAMES for file in LOOKUP.figures[name])]
    if LOOKUP
    else []
)
NUMBERED = {
    Path(file).name[:5]: file for file in PAPERS if file.startswith("figures/fig")
}

for target, file in NUMBERED.items():
    if workflow.is_rule(target):
        continue

    rule:
        name:
            target
        input:
            png=file,
            pdf=file.removesuffix(".png") + ".pdf",
        log:
            f"logs/figures/{target}.log",
        localrule: True
        conda:
            ENVIRONMENT
        params:
            name=target,
        shell:
            'echo "{params.name} is $PWD/{input.png}" | tee {log:q}'


SESSION.suggest_among(["all", "report", "sweep", "study", *NAMED, *NUMBERED])
