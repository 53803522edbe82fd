"""From the text of a problem file to a checked Problem. Knows nothing of numerics."""
