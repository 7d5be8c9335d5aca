# JSON Schema of the config, once each {published: …, printed: …} value has been resolved.
# Two annotations steer the workflow. `stage` is the first job that a key affects (source, observation
# or model), which decides what a change reruns and what sweep points share. `only` ties a key to a recipe.
$schema: https://json-schema.org/draft/2020-12/schema

$defs:
  positive: &positive {type: number, exclusiveMinimum: 0}
  level: &level {type: number, minimum: 0, stage: observation}
  count: &count {type: integer, minimum: 1}
  decibels: &decibels {type: number, minimum: -200, maximum: 400, stage: observation, only: printed}
  scale: &scale {type: [number, "null"], exclusiveMinimum: 0, stage: observation}
  gamma: &gamma {type: number, exclusiveMinimum: 0, exclusiveMaximum: 2}
  closed: &closed {type: object, additionalProperties: false}
  run: &run
    method: {enum: [block, accelerated, auto], default: block}
    activation: {enum: [full, every, cyclic, random], default: full}
    iterations: *count
    tol: {type: number, minimum: 0, default: 0}
    against: {type: array, items: {type: string}, default: []}
    until_db: {type: [number, "null"], default: null}
    timed: {type: boolean, default: false}
    gamma: {<<: *gamma, type: [number, "null"], default: null}
    period: {type: [integer, "null"], minimum: 1, default: null}
  runs: &runs
    type: object
    propertyNames: {pattern: "^[a-z][a-z0-9_]{0,39}$"}
    additionalProperties: &one_run {<<: *closed, required: [iterations], properties: *run}
  experiment: &experiment
    source: {type: [string, "null"], stage: source}
    read:
      <<: *closed
      stage: source
      properties:
        variable: {type: string}
        column: {type: [integer, string]}
        decimal: {enum: [".", ","]}
        frame: *count
        white: *positive
    resize: {type: [integer, "null"], minimum: 8, stage: source}
    size: {type: integer, minimum: 16, stage: source}
    seed: &seed {type: [integer, "null"], minimum: 0, stage: observation}
    recipe: {enum: [published, printed, null], stage: observation}
    gamma: *gamma
    period: *count
    runs: *runs
  low_rank: &low_rank
    threshold: {<<: *positive, stage: observation}
    scale_from_size: *scale
    rank: {type: [integer, "null"], minimum: 1, stage: observation}
    weights: {<<: *closed, stage: model, properties: {low_rank: *positive, sparsity: *positive}}

<<: *closed
properties:
  seed: {type: integer, minimum: 0}
  recipe: {enum: [published, printed]}
  originals: {type: [string, "null"]}
  svd: {enum: [auto, gram, full]}
  threads: *count
  checkpoint_seconds: {type: number, minimum: 0}
  sweeps: {type: [array, "null"], items: {type: string}}

  clipped_blur:
    <<: *closed
    properties:
      <<: *experiment
      blur_size: &blur_size {<<: *count, maximum: 1001, stage: observation}
      blur_sigma: {<<: *positive, stage: observation}
      clip: {<<: *positive, stage: observation}
      noise: &published_level {<<: *level, only: published}
      phase_noise: *published_level
      mean_noise: *published_level
      snr_db: *decibels
      phase_snr_db: *decibels
      mean_offset: {type: number, stage: observation, only: printed}
      weights: {<<: *closed, stage: model, properties: {sensor: *positive, mean: *positive, phase: *positive}}

  piecewise_signal:
    <<: *closed
    properties:
      <<: *experiment
      scale_from_length: *scale
      scale_from_peak: *scale
      segments: {<<: *count, stage: observation}
      observations: {<<: *count, stage: observation}
      threshold: {<<: *positive, stage: observation}
      difference_bound: {<<: *positive, stage: model}
      segment_noise: *published_level
      noise: *published_level
      segment_snr_db: *decibels
      snr_db: *decibels
      weights:
        <<: *closed
        stage: model
        properties: {segments: *positive, differences: *positive, rows: *positive}
      blocks: {<<: *count, stage: model}
      runs:
        <<: *runs
        additionalProperties:
          <<: *one_run
          properties: {<<: *run, grouping: {enum: [rows, blocks], default: rows}}

  lowrank_text:
    <<: *closed
    properties:
      <<: [*experiment, *low_rank]
      blur_size: *blur_size
      noise: *published_level
      snr_db: *decibels
      sparsity: {<<: *positive, stage: model}
      log_strength: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1, stage: model}
      runs:
        <<: *runs
        additionalProperties:
          <<: *one_run
          properties: {<<: *run, svd: &svd {enum: [auto, gram, full, null], default: null}, penalty: {enum: [l1, log], default: l1}}

  star_galaxy:
    <<: *closed
    properties:
      <<: [*experiment, *low_rank]
      seed: {<<: *seed, stage: source}
      noise: *level
      star_sparsity: {<<: *positive, stage: model}
      galaxy_sparsity: {<<: *positive, stage: model}
      runs:
        <<: *runs
        additionalProperties: {<<: *one_run, properties: {<<: *run, svd: *svd}}
