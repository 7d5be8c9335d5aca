"""Detect what Snakemake cannot see by itself. Each job leaves a receipt of all that it used and made."""
