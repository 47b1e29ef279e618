"""The `gps` model."""
