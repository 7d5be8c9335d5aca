"""What a reviewer reads: published values, reference values, comparisons and the page."""
