"""One page on how a replay went."""
