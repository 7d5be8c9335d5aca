"""The L and the F of a prescription. Beside their folders is what accepts and checks other people's.

Numbers such as "Example 3.6" are those of the preprint, arXiv:2105.07380.
"""
