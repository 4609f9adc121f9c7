"""How much a GOP may hold."""

MAX_GOP = 257  # frames
MAX_VOPS = 16  # of each object
MAX_OBJECTS = 8
MAX_SCENE_VOPS = 4
