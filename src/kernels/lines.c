/* The one-dimensional steps that every change of basis is made of */
#include "kernels/batch.h"
#include "kernels/simd.h"

/* The outputs first..first + width - 1 of both halves, for one line */
INLINE void MultiplyChunk(int n, bool toNodes, int width, int first, const HalfMatrix *T, const Vector *in, ptrdiff_t inStep, Vector *out, ptrdiff_t outStep)
{
  const int half = (n + 1) / 2;
  Vector    even[CHUNK], odd[CHUNK];

  UNROLL
  for (int m = 0; m < width; m++) even[m] = odd[m] = Splat(0);
  NO_UNROLL
  for (int a = 0; a < n / 2; a++) {
    const Vector one = in[a * inStep], other = in[(toNodes ? half + a : n - 1 - a) * inStep];
    const Vector e = toNodes ? one : one + other, o = toNodes ? other : one - other;

    UNROLL
    for (int m = 0; m < width; m++) {
      even[m] += T->even[a][first + m] * e;
      odd[m] += T->odd[a][first + m] * o;
    }
  }
  if (n % 2) { /* the middle node, or the even mode that has no odd partner */
    UNROLL
    for (int m = 0; m < width; m++) even[m] += T->even[half - 1][first + m] * in[(half - 1) * inStep];
  }
  UNROLL
  for (int m = 0; m < width; m++) {
    const int i = first + m;

    if (i < n / 2) {
      out[i * outStep]                                = toNodes ? even[m] + odd[m] : even[m];
      out[(toNodes ? n - 1 - i : half + i) * outStep] = toNodes ? even[m] - odd[m] : odd[m];
    } else if (i < half) out[i * outStep] = even[m];
  }
}

INLINE void PrefetchLine(int n, const Ahead *ahead, int line)
{
  UNROLL
  for (int l = 0; l < LANES / 2; l++)
    for (int i = 0; i < n && ahead; i += 8) __builtin_prefetch(ahead->lanes[l] + line * ahead->step + i);
}

INLINE void MultiplyLines(int n, int width, bool toNodes, const HalfMatrix *T, int count, Lines in, Lines out, const Ahead *ahead)
{
  for (int line = 0; line < count; line++) {
    PrefetchLine(n, ahead, line);
    for (int first = 0; first < (n + 1) / 2; first += width)
      MultiplyChunk(n, toNodes, width, first, T, in.at + line * in.across, in.along, out.at + line * out.across, out.along);
  }
}

/* y = half^T x, for one half of a matrix */
INLINE void MultiplyHalf(int size, Vector half[LARGEST_HALF][LARGEST_HALF], const Vector x[], Vector y[])
{
  UNROLL
  for (int a = 0; a < size; a++) {
    UNROLL
    for (int m = 0; m < size; m++) y[m] = a ? y[m] + half[a][m] * x[a] : half[a][m] * x[a];
  }
}

/* The same in straight code, with the matrix spread over the lanes once for all lines */
INLINE void MultiplyShortLines(int n, bool toNodes, const HalfMatrix *T, int count, Lines in, Lines out, const Ahead *ahead)
{
  const int half = (n + 1) / 2;
  Vector    even[LARGEST_HALF][LARGEST_HALF], odd[LARGEST_HALF][LARGEST_HALF];

  UNROLL
  for (int q = 0; q < half * half; q++) {
    even[q / half][q % half] = Splat(T->even[q / half][q % half]);
    odd[q / half][q % half]  = Splat(T->odd[q / half][q % half]);
  }
  for (int line = 0; line < count; line++) {
    Vector *from = in.at + line * in.across, *to = out.at + line * out.across, x[2 * LARGEST_HALF], y[2 * LARGEST_HALF];

    PrefetchLine(n, ahead, line);
    UNROLL
    for (int i = 0; i < n; i++) x[i] = *(from = i ? Opaque(from + in.along) : from);
    if (!toNodes) {
      UNROLL
      for (int i = 0; i < half; i++) {
        y[i]        = i < n / 2 ? x[i] + x[n - 1 - i] : x[i];
        y[half + i] = x[i] - x[n - 1 - i];
      }
    }
    MultiplyHalf(half, even, toNodes ? x : y, toNodes ? y : x);
    MultiplyHalf(n / 2, odd, (toNodes ? x : y) + half, (toNodes ? y : x) + half);
    if (toNodes) {
      UNROLL
      for (int i = 0; i < n; i++) x[i] = i < n / 2 ? y[i] + y[half + i] : i < half ? y[i] : y[n - 1 - i] - y[half + n - 1 - i];
    }
    UNROLL
    for (int i = 0; i < n; i++) *(to = i ? Opaque(to + out.along) : to) = x[i];
  }
}

/* A width of 0 asks for straight code */
INLINE void Multiply(int n, int width, const HalfMatrix *T, int count, Lines in, Lines out, const Ahead *ahead)
{
  if (!width && T->toNodes) MultiplyShortLines(n, true, T, count, in, out, ahead);
  else if (!width) MultiplyShortLines(n, false, T, count, in, out, ahead);
  else if (T->toNodes) MultiplyLines(n, width, true, T, count, in, out, ahead);
  else MultiplyLines(n, width, false, T, count, in, out, ahead);
}

/* For long lines, the narrowest width that needs no more chunks than CHUNK would */
INLINE int ChunkWidth(int n)
{
  const int half = n ? (n + 1) / 2 : 1, chunks = (half + CHUNK - 1) / CHUNK;

  return n <= LARGEST_UNROLLED ? 0 : (half + chunks - 1) / chunks;
}

INLINE void Gather(int n, const double *const lanes[LANES], int rows, ptrdiff_t step, Vector *out)
{
  for (int row = 0; row < rows; row++) FOR_EACH_BLOCK(n, offset, count, GatherBlock(lanes, row * step + offset, count, out + row * n + offset));
}

/* A padding lane loses against the one whose place it repeats */
INLINE void StoreBlock(const Vector *in, ptrdiff_t offset, int count, double *const lanes[LANES])
{
  Vector v[LANES];

  ReadBlock(in, count, v);
  StoreColumns(lanes, NULL, offset, count, v);
}

INLINE void Scatter(int n, const Vector *in, int rows, ptrdiff_t step, double *const lanes[LANES])
{
  for (int row = 0; row < rows; row++) FOR_EACH_BLOCK(n, offset, count, StoreBlock(in + row * n + offset, row * step + offset, count, lanes));
}

#define DEFINE_LINES(name, size, width)                                                                                                                        \
  static void Multiply_##name(int n, const HalfMatrix *T, int count, Lines in, Lines out, const Ahead *ahead)                                                  \
  {                                                                                                                                                            \
    (void)n;                                                                                                                                                   \
    Multiply(size, width, T, count, in, out, ahead);                                                                                                           \
  }                                                                                                                                                            \
  static void Gather_##name(int n, const double *const lanes[LANES], int count, ptrdiff_t step, Vector *out)                                                   \
  {                                                                                                                                                            \
    (void)n;                                                                                                                                                   \
    Gather(size, lanes, count, step, out);                                                                                                                     \
  }                                                                                                                                                            \
  static void Scatter_##name(int n, const Vector *in, int count, ptrdiff_t step, double *const lanes[LANES])                                                   \
  {                                                                                                                                                            \
    (void)n;                                                                                                                                                   \
    Scatter(size, in, count, step, lanes);                                                                                                                     \
  }
#define DEFINE_COMPILED_LINES(size) DEFINE_LINES(size, size, ChunkWidth(size))
FOR_EACH_COMPILED_SIZE(DEFINE_COMPILED_LINES)
DEFINE_LINES(Any, n, CHUNK < 8 ? CHUNK : 8)

LineOperations LinesGet(int n)
{
#define NAME_LINES(name) {Multiply_##name, Gather_##name, Scatter_##name},
  static const LineOperations table[] = {FOR_EACH_COMPILED_SIZE(NAME_LINES) NAME_LINES(Any)};
  const int                   any     = (int)(sizeof(table) / sizeof(*table)) - 1;

  return table[n < any ? n : any];
}
