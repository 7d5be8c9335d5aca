description: Quality against the number of iterations of each figure's method.
grid:
  - {experiment: clipped_blur, iterations: [20, 200, 2000, 6000], seed: [0, 1, 2]}
  - {experiment: lowrank_text, iterations: [100, 300, 1000, 1500, 3000, 10000, 30000], seed: [0, 1, 2]}
