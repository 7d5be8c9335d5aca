# Figures 10 and 12 at the paper's cost balance: the timed runs take a full SVD each time.
lowrank_text:
  runs: {full: {svd: full}, block: {svd: full}}
star_galaxy:
  runs: {full: {svd: full}, block: {svd: full}}
