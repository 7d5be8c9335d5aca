my_model: {size: 40}
lowrank_text:
  size: 24
  blur_size: 3
  runs:
    recovered: {iterations: 60}
    limit: {iterations: 300}
    paper_full: {iterations: 100}
    paper_block: {iterations: 100}
