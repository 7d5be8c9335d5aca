"""Turn an experiment's module into its parameters, data, problem and runs, for Python and the workflow."""
