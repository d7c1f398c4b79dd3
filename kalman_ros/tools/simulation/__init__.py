"""Seeded drives with their truth, and faults to inject. Its physics shares no code with the filter's models."""
