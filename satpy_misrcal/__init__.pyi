from .coefficients import Coefficients as Coefficients
from .coefficients import load_coefficients as load_coefficients
from .errors import InputError as InputError
from .instrument import BANDS as BANDS
from .instrument import CAMERAS as CAMERAS
from .instrument import WAVELENGTHS as WAVELENGTHS
from .orbit import Orbit as Orbit
