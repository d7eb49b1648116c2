"""Pressure and height."""

from typing import Any

import numpy as np

SEA_LEVEL_PRESSURE = 1013.25  # hPa
SCALE_HEIGHT = 8400.0  # Metres: RT/g of dry air at 287 K. Provisional.


def at_altitude(sea_level_pressure: Any, altitude: Any) -> Any:
    """Return p = p₀·exp(−z/H), the pressure at a height z in metres in an isothermal atmosphere."""
    return sea_level_pressure * np.exp(-altitude / SCALE_HEIGHT)
