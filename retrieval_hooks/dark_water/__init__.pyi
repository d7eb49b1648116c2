from .inversion import invert as invert
from .plugin import DarkWater as DarkWater
from .sea_inputs import ancillary_errors as ancillary_errors
from .simulation import simulate as simulate
from .table_building import build_table as build_table
