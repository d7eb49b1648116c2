"""The reflectance of surfaces."""
