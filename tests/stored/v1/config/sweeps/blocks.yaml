description: Time and work to −30 dB against the number of row blocks, with row norms and block norms.
metrics: [seconds_to_target, work_to_target]
grid:
  experiment: piecewise_signal
  run: block
  until_db: -30
  iterations: 1e6
  blocks: [1, 2, 4, 8, 16, 32]
  grouping: [rows, blocks]
