"""What is read and written: CDR, bags, tables, map files and YAML, with outputs that are never half there."""
