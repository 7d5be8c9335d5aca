"""The stored results: where they lie, how they are read, and the rows and ranks that are made from them."""
