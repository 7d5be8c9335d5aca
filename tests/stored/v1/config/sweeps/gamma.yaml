description: Iterations to −20 dB against the step γ, under full and block activation.
metrics: [iterations_to_target]
grid:
  experiment: [piecewise_signal, lowrank_text, star_galaxy]
  run: [full, block]
  until_db: -20
  iterations: 1e5
  timed: false
  gamma: [0.5, 1, 1.5, 1.9, 1.99]
