"""Turn `snakemake --rulegraph` into an SVG whose edges are named by their rules, for a test to read."""

import re
import subprocess
import sys

graph = sys.stdin.read()
names = dict(re.findall(r'(\d+)\[label = "(\w+)"', graph))
edges = sorted(f"{names[start]} -> {names[end]}" for start, end in re.findall(r"(\d+) -> (\d+)", graph))
style = 'rankdir=LR; node [shape=box, style=rounded, fontname="sans-serif"]; edge [color=gray40]'
subprocess.run(["dot", "-Tsvg"], input=f"digraph {{{style}; {'; '.join(edges)}}}", text=True, check=True)
