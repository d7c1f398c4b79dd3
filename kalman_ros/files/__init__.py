"""Read the text files that users write, and write outputs safely. Needs only NumPy and PyYAML."""
