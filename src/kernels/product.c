/*
  Products of matrices of which one is small. BLAS would clear the result and copy both factors first, which at these sizes takes
  as long as the arithmetic. A tile of the result stays in the registers.
*/
#include "kernels/simd.h"

enum {
  TILE_VECTORS = 3,  /* along a column */
  DEPTH        = 128 /* of the inner index, at a time */
};

/* Rows of the product in whole Vectors. The last Vector of a column ends with it, and so may overlap the one before. */
typedef struct {
  const double *A, *B;
  double       *C;
  ptrdiff_t     stepA, lastA, innerB, outerB, stepC, lastC; /* last: where the last Vector starts */
  size_t        inner;
  bool          add;
} Panel;

INLINE void MultiplyTile(int vectors, int columns, const Panel *p, size_t first)
{
  const double   *A = p->A, *B = p->B + first * p->outerB;
  double         *C     = p->C + first * p->stepC;
  const ptrdiff_t stepA = p->stepA, lastA = p->lastA, innerB = p->innerB, outerB = p->outerB, stepC = p->stepC, lastC = p->lastC;
  Vector          sum[TILE_COLUMNS][TILE_VECTORS];

  UNROLL
  for (int j = 0; j < columns; j++) {
    UNROLL
    for (int i = 0; i < vectors; i++) sum[j][i] = p->add ? Load(C + j * stepC + (i + 1 < vectors ? i * LANES : lastC), LANES) : Splat(0);
  }
  NO_UNROLL
  for (size_t k = p->inner; k > 0; k--, A += stepA, B += innerB) {
    Vector a[TILE_VECTORS];

    UNROLL
    for (int i = 0; i < vectors; i++) a[i] = Load(A + (i + 1 < vectors ? i * LANES : lastA), LANES);
    UNROLL
    for (int j = 0; j < columns; j++) {
      UNROLL
      for (int i = 0; i < vectors; i++) sum[j][i] += B[j * outerB] * a[i];
    }
  }
  UNROLL
  for (int j = 0; j < columns; j++) {
    UNROLL
    for (int i = 0; i < vectors; i++) Store(C + j * stepC + (i + 1 < vectors ? i * LANES : lastC), LANES, sum[j][i]);
  }
}

INLINE void MultiplyPanel(int vectors, const Panel *p, size_t columns)
{
  size_t first = 0;

  for (; first + TILE_COLUMNS <= columns; first += TILE_COLUMNS) MultiplyTile(vectors, TILE_COLUMNS, p, first);
  UNROLL
  for (int rest = 1; rest < TILE_COLUMNS; rest++)
    if (first + rest == columns) MultiplyTile(vectors, rest, p, first);
}

/* Rows that serve many tiles are copied first: they may be unaligned, or all fall into the same sets of the cache */
INLINE void MultiplyRows(int vectors, Panel p, size_t columns)
{
  Vector copy[DEPTH * TILE_VECTORS];

  if (columns > 2 * TILE_COLUMNS) {
    for (size_t k = 0; k < p.inner; k++) {
      UNROLL
      for (int i = 0; i < vectors; i++) copy[k * vectors + i] = Load(p.A + k * p.stepA + (i + 1 < vectors ? i * LANES : p.lastA), LANES);
    }
    p.A     = (const double *)copy;
    p.stepA = vectors * LANES;
    p.lastA = (vectors - 1) * LANES;
  }
  MultiplyPanel(vectors, &p, columns);
}

void KernelProduct(const Product *P)
{
  for (size_t k = 0; k < P->inner; k += DEPTH) {
    for (size_t row = 0; row < P->rows;) {
      /* Four Vectors go as two and two, since an overlap must lie within one tile */
      const size_t left = (P->rows - row + LANES - 1) / LANES, vectors = left == 4 ? 2 : left < TILE_VECTORS ? left : TILE_VECTORS;
      const size_t rows = vectors == left ? P->rows - row : vectors * LANES;
      const Panel  p    = {.A      = P->A + row + k * P->stepA,
                           .B      = P->B + k * P->innerB,
                           .C      = P->C + row,
                           .stepA  = P->stepA,
                           .lastA  = rows - LANES,
                           .innerB = P->innerB,
                           .outerB = P->outerB,
                           .stepC  = P->stepC,
                           .lastC  = rows - LANES,
                           .inner  = P->inner - k < DEPTH ? P->inner - k : DEPTH,
                           .add    = P->add || k};

      if (vectors == 3) MultiplyRows(3, p, P->columns);
      else if (vectors == 2) MultiplyRows(2, p, P->columns);
      else MultiplyRows(1, p, P->columns);
      row += rows;
    }
  }
}
