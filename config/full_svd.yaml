# Figures 10 and 12 against one shared reference, from whole runs that are timed alone with a full SVD.
lowrank_text:
  runs: {full: {svd: full}, block: {svd: full}}
star_galaxy:
  runs: {full: {svd: full}, block: {svd: full}}
