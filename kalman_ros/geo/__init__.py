"""Places on the Earth: the datum and the track."""
