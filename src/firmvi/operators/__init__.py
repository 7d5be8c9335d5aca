"""The linear maps L and the firmly nonexpansive maps F from which prescriptions F(Lx) = p are built.

The folders `linear` and `nonlinear` hold our own operators. The modules beside them accept and check
operators from users and from other packages. Numbers such as "Example 3.6" are those of the preprint,
arXiv:2105.07380.
"""
