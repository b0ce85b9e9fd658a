# The problem of problem-v1.opts
format_version: 1
title: "A sample # of 1.0.0"
condsem:
  degree: 3
  edges: {x: [0, 0.25, 1], y: [0, 1, 1.5], z: [0, 1, 2, 3]}
  lambda: 0.1
  bc: {ymin: periodic, xmax: neumann, wall1: robin}
  beta_wall1: 4
kappa: 2
sigma: 3
box1: {lower: [0, 0, 0], upper: [0.25, 1, 1], wall: 1}
box2: {lower: [0.25, 0, 2], upper: [1, 1.5, 3], kappa: 1/8, sigma: 0}
source: sin(pi*x) + z^2
value: 1
value_zmax: "x > 0.5 ? 2*x : 1"
flux_xmax: -z
ambient_wall1: 20
exact: x*y
probe_inside: [0.5, 0.7, 1.2]
output_name: temperature
ksp: {rtol: 1e-14}
