"""Numerical methods that know no particular model."""
