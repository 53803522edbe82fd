"""Continuation round folds. Begin at `branch`."""
