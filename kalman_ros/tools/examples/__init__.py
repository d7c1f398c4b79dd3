"""Textbook problems, run through the public filters and models."""
