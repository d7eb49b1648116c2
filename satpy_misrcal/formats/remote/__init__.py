"""Files on web servers and in fsspec's file systems, read by ranges of bytes."""
