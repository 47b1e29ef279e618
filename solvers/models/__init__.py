"""A folder per model: its system type, a file per method, and its rows of the catalog."""
