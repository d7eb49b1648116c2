"""Wind, ozone, pressure, water vapour and chlorophyll."""
