# Figure 5(c) by the paper's own 10⁶ plain iterations. Interrupt it at will: a rerun resumes.
#   ./reproduce figures/fig05_clipped_blur.png --configfile config/million.yaml
clipped_blur:
  runs:
    recovered: {method: block, iterations: 1000000}
