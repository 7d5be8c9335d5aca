"""The config: its keys, their types, and the layers that set them."""
