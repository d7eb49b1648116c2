from .land_inversion import invert as invert
from .land_plugin import Land as Land
from .land_plugin import shipped_plugin as shipped_plugin
from .land_simulation import simulate as simulate
