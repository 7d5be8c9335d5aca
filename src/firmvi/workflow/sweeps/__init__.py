"""Sweeps: from a declared grid or table to cached runs and a tidy table."""
