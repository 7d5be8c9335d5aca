"""Activation strategies, one module per method, and the driver `solve`."""
