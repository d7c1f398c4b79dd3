"""Seeded drives with their ground truth, and faults to inject. Its physics shares no code with the filter's models."""
