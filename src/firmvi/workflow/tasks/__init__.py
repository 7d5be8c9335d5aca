"""The functions that the rules run. Each gets its rule's inputs and outputs, in order, and its settings."""
