"""The commands that restore a file: `firmvi declip` and `firmvi deblur`."""
