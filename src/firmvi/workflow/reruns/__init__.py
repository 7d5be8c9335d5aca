"""What is made again, and why: results follow content, not dates or paths."""
