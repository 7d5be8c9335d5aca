"""When a run may call itself converged: a file per criterion, and `rule`, which combines them."""
