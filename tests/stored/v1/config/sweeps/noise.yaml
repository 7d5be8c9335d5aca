description: Quality against the noise level.
metrics: [truth_error_db, galaxy_error_db]
grid:
  - {experiment: clipped_blur, noise: [0, 10, 20, 40, 80], seed: [0, 1, 2]}
  - {experiment: piecewise_signal, run: limit, noise: [0, 0.0125, 0.025, 0.05, 0.1], seed: [0, 1, 2]}
  - {experiment: lowrank_text, noise: [0, 6, 12, 24, 48], seed: [0, 1, 2]}
  - {experiment: star_galaxy, method: accelerated, iterations: 100, noise: [0, 10, 20, 40], seed: [0, 1, 2]}
