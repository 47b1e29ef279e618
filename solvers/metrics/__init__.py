"""The options and results of the metrics that several models share."""
