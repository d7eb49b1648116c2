from .build import build_table as build_table
from .flattening import ancillary_errors as ancillary_errors
from .inversion import invert as invert
from .plugin import DarkWater as DarkWater
from .simulation import simulate as simulate
