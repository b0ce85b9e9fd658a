#pragma once

#include <stdbool.h>
#include <stddef.h>

/* C = A B, column-major, with A of m rows and k columns, and B of n columns. False if m is too small for it. */
bool MultiplyByKernel(size_t m, size_t n, size_t k, const double *A, size_t stepA, const double *B, size_t stepB, double *C, size_t stepC);
