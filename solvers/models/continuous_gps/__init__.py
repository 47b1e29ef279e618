"""The `continuous-gps` model."""
