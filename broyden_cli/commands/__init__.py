"""One click command per file, imported on demand."""
