# Snakemake reads this profile by itself.
# A plain rerun goes on after a crash or `kill -9`.
rerun-incomplete: true
# Snakemake's lock outlives a killed process. The workflow takes one that does not.
nolock: true
# The workflow compares parameters, data and code by content, and tells Snakemake through this trigger.
rerun-triggers: mtime
# One experiment's mistake does not stop the others.
keep-going: true
# No job leaves temporary files, so the default scheduler's integer program has nothing to gain.
scheduler: greedy
