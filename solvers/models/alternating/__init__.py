"""The `alternating` model."""
