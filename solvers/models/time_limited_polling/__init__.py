"""The `time-limited-polling` model."""
