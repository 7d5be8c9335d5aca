# Every parameter of the workflow. Override any of them in a file of your own (--configfile FILE) or on
# the command line (--config seed=3 'lowrank_text={threshold: 400}').
# A value written {published: a, printed: b} depends on the recipe; a plain value serves both.

seed: 0
recipe: published # published: how the paper's figures were made. printed: what its text says.
originals: null # Folder with the authors' inputs; null uses the stand-ins.
svd: auto # auto: warm-started. gram: exact, by the Gram matrix. full: a full SVD, the paper's cost balance.
threads: 1 # FFT, DCT and BLAS threads of each solver run.
checkpoint_seconds: 20 # Time between a run's checkpoints.
sweeps: null # Sweep files, or names in config/sweeps, for the target `sweep`; null is all of that folder.

# Every experiment has these keys:
#   source   Your own file, in place of the stand-in or the original.
#   read     Choices for a file that is ambiguous: variable, column, decimal, frame, white.
#   resize   Longest side or length to resample your own file to; null keeps its size.
#   size     Side or length of the stand-in or the original.
#   seed, recipe   null takes the value above.
#   gamma    The step, in ]0, 2[. FISTA caps it at 1.
#   period   With `activation: every`, the costly operator runs once in this many iterations.
#   weights  Positive; they are normalised.
#   runs     One job each. Runs with `limit` in `against` join the convergence figure.
#
# A run has these keys, with their defaults:
#   method: block       block, accelerated or auto.
#   activation: full    full, every, cyclic or random.
#   iterations          The most it may take.
#   tol: 0              Stop at this relative residual.
#   against: []         Runs whose results serve as x_∞ in its history.
#   until_db: null      Stop at this error against the first of them.
#   timed: false        Run with the machine to itself.
#   gamma, period       null takes the experiment's.
#   svd                 lowrank_text and star_galaxy only; null takes the value above.
#   penalty: l1         lowrank_text only: l1 or log.
#   grouping: rows      piecewise_signal only: rows (one prescription each) or blocks (one per block).

clipped_blur: # Section 5.1
  source: null
  read: {}
  resize: null
  size: 256
  seed: null
  recipe: null
  blur_size: 15 # pixels
  blur_sigma: 3.5 # pixels
  clip: 60 # The sensor saturates at this grey level.
  noise: 20 # published: uniform on [0, noise], before the blur.
  phase_noise: 1 # published: uniform on [0, phase_noise].
  mean_noise: 2 # published: uniform on [0, mean_noise].
  snr_db: 24.0 # printed: Gaussian noise after the blur.
  phase_snr_db: 49.0 # printed
  mean_offset: 1 # printed: the mean is this much too high, then rounded (138 on the original).
  weights: {sensor: 1, mean: 1, phase: 1}
  gamma: {published: 1.0, printed: 1.9}
  period: 5
  runs:
    recovered: {method: accelerated, iterations: 2000} # in place of the authors' 10⁶ plain iterations
    limit: {method: accelerated, iterations: 12000} # ill-conditioned: a small residual is not yet the limit
    full: {iterations: 3000, against: [limit], timed: true}
    accelerated: {method: accelerated, iterations: 3000, against: [limit], timed: true}

piecewise_signal: # Section 5.2
  source: null
  read: {}
  resize: null
  size: 1024
  seed: null
  recipe: null
  # The values below are for a signal of this length and peak, and are rescaled to yours. null: as given.
  scale_from_length: 1024
  scale_from_peak: 1.0
  segments: 16 # Runs of samples that are averaged.
  observations: 1200 # Thresholded scalar products; grows with the length.
  threshold: 0.05 # Grows with the peak, like the two noises.
  difference_bound: 0.025 # Grows with the peak and shrinks with the length.
  segment_noise: 0.3 # published: standard deviation, before averaging.
  noise: 0.025 # published: standard deviation, added after proxification.
  segment_snr_db: -2.3 # printed
  snr_db: 17.8 # printed: noise before proxification.
  weights: {segments: 1, differences: {published: 0.25, printed: 1}, rows: 1} # rows: of each one
  blocks: 4 # Blocks of rows for cyclic and random activation.
  gamma: {published: 1.0, printed: 1.9}
  period: 5
  runs:
    recovered: {activation: cyclic, iterations: 200000, tol: 2.0e-3}
    limit: {method: accelerated, iterations: 10000, tol: 1.0e-11}
    full: {iterations: 100000, against: [limit], until_db: -31, timed: true}
    block: {activation: cyclic, iterations: 300000, against: [limit], until_db: -31, timed: true}
    block_norm: {activation: cyclic, grouping: blocks, iterations: 10000, against: [limit], until_db: -60, timed: true}
    accelerated: {method: accelerated, iterations: 2000, against: [limit], until_db: -60, timed: true}

lowrank_text: # Section 5.3
  source: null
  read: {}
  resize: null
  size: 256
  seed: null
  recipe: null
  blur_size: 7 # pixels
  threshold: 500 # On the singular values.
  scale_from_size: 256 # The threshold is for this side, and grows with √pixels. null: as given.
  rank: null # If set, the threshold is chosen to leave this rank.
  noise: 12 # published: standard deviation, before the blur.
  snr_db: 17.6 # printed: Gaussian noise after the blur.
  sparsity: 1.5 # ρ₂, in grey levels.
  log_strength: 0.05 # The log penalty has γ = log_strength · ρ₂², so β = 1 − log_strength.
  weights: {low_rank: 1, sparsity: 1}
  gamma: 1.0
  period: 5
  runs:
    # The text gives no counts, so `printed` runs as far as its timing figure does.
    recovered: {activation: every, iterations: {published: 1500, printed: 11000}}
    recovered_log: {activation: every, penalty: log, iterations: {published: 500, printed: 11000}}
    limit: {method: accelerated, iterations: 30000, tol: 1.0e-7}
    reference: {iterations: 5000} # x_∞ of Figure 10
    full: {iterations: 5000, against: [reference, limit], until_db: -31, timed: true}
    block: {activation: every, iterations: 25000, against: [reference, limit], until_db: -31, timed: true}
    accelerated: {method: accelerated, iterations: 5000, against: [limit], until_db: -31, timed: true}

star_galaxy: # Section 5.4
  source: null
  read: {}
  resize: null
  size: 600
  seed: null # Also draws the stand-in sky.
  recipe: null
  threshold: 1500 # On the singular values.
  scale_from_size: 600 # The threshold is for this side, and grows with √pixels. null: as given.
  rank: null # If set, the threshold is chosen to leave this rank.
  noise: 0 # Standard deviation, before the compression. The paper has none.
  star_sparsity: 10 # On pixels.
  galaxy_sparsity: 45 # On orthonormal DCT coefficients.
  weights: {low_rank: 1, sparsity: 1}
  gamma: 1.0
  period: 5
  runs:
    recovered: {activation: every, iterations: {published: 2800, printed: 6400}}
    limit: {method: accelerated, iterations: 5000, tol: 3.0e-7}
    full: {iterations: 10000, against: [limit], until_db: -30, timed: true}
    block: {activation: every, iterations: 20000, against: [limit], until_db: -30, timed: true}
    accelerated: {method: accelerated, iterations: 1000, against: [limit], until_db: -35, timed: true}
