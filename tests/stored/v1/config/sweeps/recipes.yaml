description: The published recipe against the printed one. For star_galaxy they differ only in length.
grid:
  experiment: [clipped_blur, piecewise_signal, lowrank_text]
  recipe: [published, printed]
  seed: [0, 1, 2]
