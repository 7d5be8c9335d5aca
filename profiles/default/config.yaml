# Snakemake reads this profile by itself. With another, the results are the same, but a crash needs more care.
# A plain rerun goes on after a crash or `kill -9`.
rerun-incomplete: true
# Snakemake's lock outlives a killed process. The workflow takes one that does not.
nolock: true
# A job's params hold its settings and a digest of its code. The stamps watch its inputs and outputs.
rerun-triggers: [params, code]
# One experiment's mistake does not stop the others.
keep-going: true
# No job leaves temporary files, so the default scheduler's integer program has nothing to gain.
scheduler: greedy
