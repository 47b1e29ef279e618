"""The `shorter-queue-polling` model."""
