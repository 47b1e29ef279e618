"""Seeded random systems, each answered by `auto` and compared with an independent truth."""
