from .build import build_table as build_table
from .inversion import invert as invert
from .inversion import simulate as simulate
from .plugin import DarkWater as DarkWater
