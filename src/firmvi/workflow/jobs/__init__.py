"""The jobs: what each depends on, whether it is up to date, and the work itself."""
