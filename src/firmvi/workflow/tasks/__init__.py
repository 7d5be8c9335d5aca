"""What the rules run: each task reads its inputs and writes its outputs."""
