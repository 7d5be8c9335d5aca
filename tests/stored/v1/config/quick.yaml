# A small run, for tests and first tries. Its figures and claims say nothing about the paper.
clipped_blur:
  size: 64
  blur_size: 5
  blur_sigma: 1.0
  runs:
    recovered: {iterations: 400}
    limit: {iterations: 2000}
    full: {iterations: 300}
    accelerated: {iterations: 300}
piecewise_signal:
  size: 256
  runs:
    recovered: {iterations: 10000}
lowrank_text:
  size: 64
  runs:
    recovered: {iterations: 400}
    recovered_log: {iterations: 200}
    limit: {iterations: 1000}
    reference: {iterations: 400}
    full: {iterations: 400}
    block: {iterations: 1500}
    accelerated: {iterations: 300}
star_galaxy:
  size: 96
  runs:
    recovered: {iterations: 300}
    limit: {iterations: 500}
    full: {iterations: 500}
    block: {iterations: 1200}
    accelerated: {iterations: 200}
