"""One kind of message a file: check it, and turn it into readings of named quantities."""
