"""Figures, drawn from logged results alone."""
