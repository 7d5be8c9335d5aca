# Source separation on a file of another size: scikit-image's Hubble deep field (NASA, 872 × 1000, RGB JPEG).
#   ./reproduce figures/fig11_star_galaxy.png --configfile config/hubble.yaml
star_galaxy:
  source: skimage:hubble_deep_field.jpg
  rank: 60 # Many small sources and no dominant galaxy need a higher rank than the paper's 22.
  runs:
    recovered: {method: accelerated, activation: full, iterations: 200}
