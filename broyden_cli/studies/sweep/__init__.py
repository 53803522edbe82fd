"""Sequences of nearby systems. Begin at `sequence`."""
