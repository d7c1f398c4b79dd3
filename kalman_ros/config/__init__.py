"""The one parameter schema, and reading and writing parameter files."""
