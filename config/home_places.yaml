# The room that the demo's robot returns to, as a polygon in the map frame, in metres.
places:
  room3:
    polygon: [[0, 2], [4, 2], [4, 6], [0, 6]]
