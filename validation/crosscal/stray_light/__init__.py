"""Stray light fitted with and without MODIS (Limbacher and Kahn 2015)."""
