"""A calibrated model checked against its source, in the source's own terms."""
