/*
  For the build with sanitizers, where the kernels of all 32 degrees would take many minutes to compile. The sizes up to
  LARGEST_UNROLLED have code of their own, and stay. The higher ones then run the same bodies with n a variable.
*/
#include "kernels/vector.h"

#undef FOR_EACH_COMPILED_SIZE
#define FOR_EACH_COMPILED_SIZE(X) X(0) X(1) X(2) X(3) X(4) X(5) X(6) X(7) X(8) X(9)

_Static_assert(LARGEST_UNROLLED == 9, "List the sizes up to LARGEST_UNROLLED");
