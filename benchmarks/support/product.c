/* The library's kernel for small matrix products, compiled for this processor, so that the full-grid peer has it too */
#if defined(__AVX512F__)
  #define KERNEL_AVX512
#elif defined(__AVX2__) && defined(__FMA__)
  #define KERNEL_AVX2
#endif
#include "product.h"
#include "kernels/product.c" /* NOLINT(bugprone-suspicious-include) */

bool MultiplyByKernel(size_t m, size_t n, size_t k, const double *A, size_t stepA, const double *B, size_t stepB, double *C, size_t stepC)
{
  if (m < LANES) return false;
  KernelProduct(&(Product){m, n, k, A, stepA, B, 1, stepB, false, C, stepC});
  return true;
}
