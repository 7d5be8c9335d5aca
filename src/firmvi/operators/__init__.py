"""Linear maps, convex sets, firmly nonexpansive maps and proxification.

Numbers such as "Example 3.6" are those of the preprint, arXiv:2105.07380.
"""
