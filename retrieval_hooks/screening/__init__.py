"""The masks of land, shallow water, glint and cloud."""
