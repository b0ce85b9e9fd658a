/*
  For the build with sanitizers, where the kernels of all 32 degrees would take many minutes to compile. The higher degrees then
  run the same bodies with n a variable.
*/
#include "kernels/vector.h"

#undef FOR_EACH_COMPILED_SIZE
#define FOR_EACH_COMPILED_SIZE(X) X(0) X(1) X(2) X(3)
