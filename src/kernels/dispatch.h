#pragma once

#include "kernels/kernels.h"

/* The tuned and the reference kernel of each instruction set. The first two exist on x86-64 only. */
extern const Kernel Kernels_AVX512[2], Kernels_AVX2[2], Kernels_Portable[2];
