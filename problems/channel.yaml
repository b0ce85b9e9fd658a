# The pressure equation of a channel flow: periodic along x and z, with walls at y = -1 and 1 and elements that shrink toward them.
# No boundary fixes the level of u, so the solution is the one with zero mean.
format_version: 1
title: Stretched channel

condsem:
  degree: 8
  lower: [0, -1, 0]
  upper: [2*pi, 1, pi]
  elements: [8, 10, 4]
  edges_y: [-1, -0.98, -0.92, -0.76, -0.44, 0, 0.44, 0.76, 0.92, 0.98, 1]
  bc:
    xmin: periodic
    ymin: neumann
    ymax: neumann
    zmin: periodic

source: (5 + pi^2) * sin(x) * cos(pi*y) * cos(2*z)
exact: sin(x) * cos(pi*y) * cos(2*z)

probe:
  centre: [pi/2, 0, 0]
  wall: [pi/2, 1, 0]
