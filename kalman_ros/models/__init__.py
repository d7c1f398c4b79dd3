"""Motion models: mathematics only."""
