"""Helpers that several of the shipped experiments use."""
