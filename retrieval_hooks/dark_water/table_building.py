"""``build_table``, under the name by which it is public."""

from ..physics.transfer.build import build_table

__all__ = ["build_table"]
