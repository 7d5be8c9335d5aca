clipped_blur: {size: 24, blur_size: 5, blur_sigma: 1.0, runs: {recovered: {iterations: 60}}}
piecewise_signal: {size: 64}
lowrank_text: {size: 24, blur_size: 3}
star_galaxy: {size: 24}
