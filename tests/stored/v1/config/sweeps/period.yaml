description: Time and work to −20 dB against the period of the costly operator, with cheap and full SVDs.
metrics: [seconds_to_target, work_to_target]
grid:
  experiment: [lowrank_text, star_galaxy]
  run: block
  until_db: -20
  period: [1, 2, 5, 10]
  svd: [auto, full]
