"""Solve systems of nonlinear equations written in YAML."""

__version__ = "0.1.0"
