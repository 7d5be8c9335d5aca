"""What the Snakemake workflow does: read the config, plan the jobs, and carry them out."""
