"""Points, covariances, boxes and fields of view."""
