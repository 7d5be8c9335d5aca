# Snakemake reads this profile by itself. It lets a plain rerun go on after a crash or `kill -9`.
rerun-incomplete: true
# Snakemake's lock outlives a killed process. The workflow takes one that does not.
nolock: true
