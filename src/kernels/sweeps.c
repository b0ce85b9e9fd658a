/* The sweeps of the multiscale preconditioner, with n a literal */
#define UNROLL_MODES UNROLL
#include "kernels/sweeps.h"

/* The degrees 2 to 8, 12 and 16. Each costs seconds to compile. */
#define IS_COMPILED(size) ((size) > 0 && ((size) < 8 || (size) == 11 || (size) == 15) && (size) < 4 * LANES)

#define DEFINE_SWEEPS(size)                                                                                                                                    \
  static void ToScales_##size(const Scales *scales, const double *r, double *z)                                                                                \
  {                                                                                                                                                            \
    IS_COMPILED(size) ? ToScales(size, scales, r, z) : ToScalesAnyDegree(scales, r, z);                                                                        \
  }                                                                                                                                                            \
  static void FromScales_##size(const Scales *scales, double *z)                                                                                               \
  {                                                                                                                                                            \
    IS_COMPILED(size) ? FromScales(size, scales, z) : FromScalesAnyDegree(scales, z);                                                                          \
  }
FOR_EACH_COMPILED_SIZE(DEFINE_SWEEPS)

Sweeps KERNEL_NAME(SweepsGet)(int n)
{
#define NAME_SWEEPS(size) {ToScales_##size, FromScales_##size},
  static const Sweeps compiled[] = {FOR_EACH_COMPILED_SIZE(NAME_SWEEPS)};

  return n < (int)(sizeof(compiled) / sizeof(*compiled)) ? compiled[n] : (Sweeps){ToScalesAnyDegree, FromScalesAnyDegree};
}
