"""The algorithms, each under its formula."""
