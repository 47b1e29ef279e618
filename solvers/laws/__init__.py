"""Probability laws of arrivals and durations."""
