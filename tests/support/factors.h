/* Nodal factors of kappa in the unit cube, for the tests and the benchmarks alike */
#pragma once

#include <condsem.h>

/* 10^(sin 5x cos(4y + 1) sin(3z + 2)) */
static inline PetscReal WavyFactor(const PetscReal x[3])
{
  return pow(10, sin(5 * x[0]) * cos(4 * x[1] + 1) * sin(3 * x[2] + 2));
}

/* One over the density of a bubble of air in water, with an interface of some width */
static inline PetscReal BubbleFactor(const PetscReal x[3], PetscReal width)
{
  const PetscReal distance = sqrt(PetscSqr(x[0] - 0.5) + PetscSqr(x[1] - 0.47) + PetscSqr(x[2] - 0.55)) - 0.27;

  return 1 / (1 + 999 * (1 + tanh(distance / width)) / 2);
}
