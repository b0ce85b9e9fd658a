/* The kept elements of a box, LANES at a time, and the way of their nodes between a Vec and one lane each */
#pragma once

#include "box.h"
#include "lanes.h"

#define INLINE static inline __attribute__((always_inline))

/* Where one line of nodes along x lies in a Vec, for each element of a batch. The last node is apart on a periodic axis. */
typedef struct {
  PetscInt first[LANES], last[LANES];
} Lines;

static inline ptrdiff_t BatchCount(const Box *box)
{
  return (box->elementCount + LANES - 1) / LANES;
}

/* [batch][line], to be released with PetscFree(). A lane without an element has the first nodes of the Vec, and must add 0 to them. */
static inline PetscErrorCode CreateLines(const Box *box, Lines **lines)
{
  const PetscInt n = box->degree + 1;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(BatchCount(box) * n * n, lines));
  for (PetscInt e = 0; e < box->elementCount; e++) {
    Lines *line = *lines + (ptrdiff_t)e / LANES * n * n;

    for (PetscInt k = 0; k < n; k++) {
      for (PetscInt j = 0; j < n; j++, line++) {
        line->first[e % LANES] = BoxNumber(box, &box->elements[e], 0, j, k);
        line->last[e % LANES]  = BoxNumber(box, &box->elements[e], n - 1, j, k);
      }
    }
  }
  PetscFunctionReturn(0);
}

/* Swaps rows and lanes, by log2(LANES) perfect shuffles */
INLINE void Transpose(Lanes v[LANES])
{
  UNROLL
  for (int round = 1; round < LANES; round *= 2) {
    Lanes mixed[LANES];

    UNROLL
    for (int i = 0; i < LANES; i++) mixed[i] = i % 2 ? ZIP_HIGH(v[i / 2], v[(i + LANES) / 2]) : ZIP_LOW(v[i / 2], v[(i + LANES) / 2]);
    UNROLL
    for (int i = 0; i < LANES; i++) v[i] = mixed[i];
  }
}

INLINE void Gather(const int n, const Lines *restrict line, const double *restrict x, Lanes *restrict u)
{
  const int p = n - 1;

  for (int i = 0; i + LANES <= p; i += LANES) {
    Lanes v[LANES];

    UNROLL
    for (int l = 0; l < LANES; l++) v[l] = *(const UnalignedLanes *)(x + line->first[l] + i);
    Transpose(v);
    UNROLL
    for (int l = 0; l < LANES; l++) u[i + l] = v[l];
  }
  UNROLL
  for (int i = p - p % LANES; i <= p; i++) {
    Lanes v = {0};

    for (int l = 0; l < LANES; l++) v[l] = x[i < p ? (ptrdiff_t)line->first[l] + i : line->last[l]];
    u[i] = v;
  }
}

INLINE void Scatter(const int n, const Lines *restrict line, const Lanes *restrict u, double *restrict y)
{
  const int p = n - 1;

  for (int i = 0; i + LANES <= p; i += LANES) {
    Lanes v[LANES];

    UNROLL
    for (int l = 0; l < LANES; l++) v[l] = u[i + l];
    Transpose(v);
    UNROLL
    for (int l = 0; l < LANES; l++) *(UnalignedLanes *)(y + line->first[l] + i) += v[l];
  }
  for (int l = 0; l < LANES; l++) {
    for (int i = p - p % LANES; i < p; i++) y[(ptrdiff_t)line->first[l] + i] += u[i][l];
  }
  for (int l = 0; l < LANES; l++) y[line->last[l]] += u[p][l];
}
