"""The study of a model without solving it. Begin at `findings`."""
