"""The search for all the roots of a system. Begin at `search`."""
