"""The problem that a user states, and what the paper's theory says about it."""
