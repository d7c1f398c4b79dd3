"""What a model's states mean for a robot: where it is, how it moves, and what a command does to it."""
