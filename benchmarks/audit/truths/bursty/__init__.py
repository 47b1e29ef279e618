"""The truths of `bursty-gps`."""
