"""The restoration of clipped recordings, and the command `firmvi declip`."""
