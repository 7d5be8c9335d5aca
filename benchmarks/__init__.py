"""Speed and memory, as ratios from a single run. See docs/performance.md."""
