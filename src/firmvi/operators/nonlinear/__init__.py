"""Firmly nonexpansive maps: sets, proximity operators, spectral maps and proxification."""
