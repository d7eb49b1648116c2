from .inversion import invert as invert
from .plugin import Land as Land
from .plugin import shipped_plugin as shipped_plugin
from .simulation import simulate as simulate
