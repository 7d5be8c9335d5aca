"""The jobs of a config: for each, its settings, its files and its task."""
