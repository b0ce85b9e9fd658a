/* What a MatMult will soon read or write. It is fetched a piece at a time, while the arithmetic leaves the memory idle. */
#pragma once

#include "kernels/batch.h"

enum {
  PIECES                  = 8 * LANES, /* for each batch */
  LARGEST_PREFETCHED_CELL = 8,         /* n */
  LARGEST_PREFETCHED_FACE = 31,        /* larger ones would push the batch out of the cache */
  CACHED_VALUES           = 1 << 17    /* a skeleton array below this gains nothing from having its cells fetched */
};

typedef struct {
  uint64_t pieces[PIECES];
  int      next;
} Prefetch;

/*
  Of large elements the high faces are new, and the low one across z was last seen a whole layer ago. Small ones take the cell in
  the next row, in thirds, and what lies in the plane of the cell above that. A cell starts at its vertex.
*/
INLINE void FindPieces(int n, const Places *places, uint64_t pieces[PIECES / 2])
{
  NO_UNROLL
  for (int l = 0; l < LANES; l++) {
    const uint64_t *at = places->at[l];

    UNROLL
    for (int i = 0; i < 4; i++) {
      if (n > LARGEST_PREFETCHED_CELL) pieces[4 * l + i] = at[i < 3 ? Slot(FaceKind(i), 1 << i) : Slot(FaceKind(2), 0)];
      else pieces[4 * l + i] = i < 3 ? at[Slot(KIND_VERTEX, 3)] + sizeof(double) * i * n * (n + 1) : at[Slot(KIND_VERTEX, 7)];
    }
  }
}

/* The results of this batch, and the input of the next */
INLINE void PrefetchBegin(int n, SkeletonArray y, const Places *results, const Places *inputs, Prefetch *prefetch)
{
  prefetch->next = PIECES;
  if (n > LARGEST_PREFETCHED_FACE || (n <= LARGEST_PREFETCHED_CELL && y.ownedEnd < CACHED_VALUES)) return;
  prefetch->next = 0;
  FindPieces(n, results, prefetch->pieces);
  FindPieces(n, inputs, prefetch->pieces + PIECES / 2);
}

INLINE void PrefetchPieces(int n, int count, Prefetch *prefetch)
{
  const int length = n > LARGEST_PREFETCHED_CELL ? n * n : (n + 1) * (n + 1);

  if (!prefetch || n > LARGEST_PREFETCHED_FACE) return;
  for (int c = 0; c < count && prefetch->next < PIECES; c++) {
    const uint64_t piece = prefetch->pieces[prefetch->next++];

    UNROLL
    for (int i = 0; i < length; i += 8) __builtin_prefetch((const void *)(uintptr_t)(piece + sizeof(double) * i), 0, 2);
  }
}

INLINE void PrefetchElements(const Element *elements)
{
  UNROLL
  for (size_t byte = 0; byte < LANES * sizeof(Element); byte += 64) __builtin_prefetch((const char *)elements + byte);
}
