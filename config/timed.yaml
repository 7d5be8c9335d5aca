# Figures 7, 10 and 12 from whole runs, each timed alone and with a full SVD, in place of the iteration count
# times a mean cost. The convergence figures get undisturbed clocks too. It takes several times as long.
clipped_blur:
  runs: {full: &alone {timed: true}, accelerated: *alone}
piecewise_signal:
  runs: {paper_full: *alone, paper_block: *alone, block_norm: *alone, accelerated: *alone}
lowrank_text:
  runs: &with_svd {paper_full: &full_svd {timed: true, svd: full}, paper_block: *full_svd, accelerated: *full_svd}
star_galaxy:
  runs: *with_svd
