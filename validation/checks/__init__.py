"""``misrcal check``: whether granules were read right, and whether the correction helps."""
