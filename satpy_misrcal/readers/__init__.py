"""Satpy readers."""
