"""The `parallel` model."""
