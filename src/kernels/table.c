/* The kernels of one instruction set */
#include "kernels/simd.h"
#include "kernels/dispatch.h"

static void Multiply(size_t count, const double *x, const double *y, double *z)
{
  size_t i = 0;

  for (; i + LANES <= count; i += LANES) Store(z + i, LANES, Load(x + i, LANES) * Load(y + i, LANES));
  for (; i < count; i++) z[i] = x[i] * y[i];
}

static void Invert(size_t count, double *x)
{
#pragma omp simd
  for (size_t i = 0; i < count; i++) x[i] = 1 / (x[i] > 0 ? x[i] : 1);
}

static void Divide(size_t count, double shift, const double *y, double *x)
{
  size_t i = 0;

  for (; i + LANES <= count; i += LANES) Store(x + i, LANES, Load(x + i, LANES) / (shift + Load(y + i, LANES)));
  for (; i < count; i++) x[i] /= shift + y[i];
}

const Kernel KERNEL_NAME(Kernels)[2] = {
  {LANES, KernelApply, KernelDiagonal, KernelCondense, KernelRecover, KernelTransform, Multiply, Invert, Divide},
  {LANES, KernelApplyReference, KernelDiagonal, KernelCondense, KernelRecover, KernelTransform, Multiply, Invert, Divide},
};
