"""Absorption by gases in MISR's blue, green, red and NIR. They are taken to lie above all scattering."""

import numpy as np

OZONE_DEPTH_PER_DOBSON = np.array([5.67e-6, 1.04e-4, 4.89e-5, 3.94e-6])

# Water vapour transmits exp(a·(U·m)^n), with U in cm and m the air mass there and back. These are a and n as fitted
# for MISR in SMAC (Rahman and Dedieu 1994, Int. J. Remote Sens. 15, 123).
VAPOUR_COEFFICIENT = np.array([-0.000039, -0.000440, -0.000462, -0.002988])
VAPOUR_EXPONENT = np.array([0.583, 0.829, 0.731, 0.671])
