"""The masks of land, water, terrain, glint and cloud."""
