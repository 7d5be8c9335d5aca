"""The restoration of blurred photographs, and the command `firmvi deblur`."""
