/* The sweeps of the multiscale preconditioner, with n a variable */
#define UNROLL_MODES
#include "kernels/sweeps.h"

void ToScalesAnyDegree(const Scales *scales, const double *r, double *z)
{
  if (scales->n > 0) ToScales(scales->n, scales, r, z);
}

void FromScalesAnyDegree(const Scales *scales, double *z)
{
  if (scales->n > 0) FromScales(scales->n, scales, z);
}
