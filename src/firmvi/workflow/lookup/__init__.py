"""Resolve the config into a table of jobs, in which the rules look up each job's settings and resources."""
