description: The paper's claims over ten seeds. Speed-ups are in operator work, which needs no idle machine.
claims: true
metrics: [truth_error_db]
grid:
  - {experiment: clipped_blur, seed: &seeds [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]}
  - {experiment: piecewise_signal, run: [recovered, full, block], timed: false, seed: *seeds}
  - {experiment: lowrank_text, run: [recovered, recovered_log], seed: *seeds}
  - {experiment: lowrank_text, run: [full, block], against: reference, timed: false, seed: *seeds}
  - {experiment: star_galaxy, seed: *seeds}
  - {experiment: star_galaxy, run: [full, block], until_db: -20, timed: false, seed: *seeds}
