"""The ancillary quantities that a result records."""

DEFAULTS = {"wind_speed": 7.0, "ozone": 300.0, "pressure": 1013.25, "chlorophyll": 0.1, "water_vapour": 2.0}
"""Provisional: round values that are typical of the open ocean."""
UNITS = {"wind_speed": "m s-1", "ozone": "DU", "pressure": "hPa", "chlorophyll": "mg m-3", "water_vapour": "cm"}
WRITTEN_UNITS = UNITS | {"wind_speed": "m/s", "chlorophyll": "mg/m3"}
