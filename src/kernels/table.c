/* The kernels of one instruction set */
#include "kernels/batch.h"
#include "kernels/simd.h"
#include "kernels/dispatch.h"
#include <math.h>
#include <string.h>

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

static void CopyRows(int n, int rows, double factor, const double *from, size_t fromStep, double *to, size_t toStep)
{
  for (int row = 0; row < rows; row++, from += fromStep, to += toStep) {
    if (n < LANES) {
      Store(to, n, factor * Load(from, n));
      continue;
    }
    for (int i = 0; i < n - LANES; i += LANES) Store(to + i, LANES, factor * Load(from + i, LANES));
    Store(to + n - LANES, LANES, factor * Load(from + n - LANES, LANES));
  }
}

/* Without its sign a number orders as its bits do, with NaN above Inf; and integers raise no floating-point exception */
static double Magnitude(size_t count, const double *x)
{
  int64_t largest = 0;
  double  value;

#pragma omp simd reduction(max : largest)
  for (size_t i = 0; i < count; i++) {
    int64_t bits;

    memcpy(&bits, x + i, sizeof(bits));
    bits &= INT64_MAX;
    largest = bits > largest ? bits : largest;
  }
  memcpy(&value, &largest, sizeof(value));
  return isfinite(value) ? value : INFINITY;
}

const Kernel KERNEL_NAME(Kernels)[2] = {
  {LANES, KernelApply, KernelDiagonal, KernelCondense, KernelRecover, KernelTransform, Multiply, Invert, Divide, CopyRows, Magnitude, KernelProduct,
   KernelNodal},
  {LANES, KernelApplyReference, KernelDiagonal, KernelCondense, KernelRecover, KernelTransform, Multiply, Invert, Divide, CopyRows, Magnitude, KernelProduct,
   KernelNodal},
};
