/* The widest vector of the processor that the benchmarks are compiled on */
#pragma once

#include <petscsys.h>
#include <stdlib.h>
#include <string.h>

#if defined(__AVX512F__)
  #define LANES      8
  #define LOW_LANES  0, 8, 1, 9, 2, 10, 3, 11
  #define HIGH_LANES 4, 12, 5, 13, 6, 14, 7, 15
#elif defined(__AVX__)
  #define LANES      4
  #define LOW_LANES  0, 4, 1, 5
  #define HIGH_LANES 2, 6, 3, 7
#else
  #define LANES      2
  #define LOW_LANES  0, 2
  #define HIGH_LANES 1, 3
#endif

typedef double Lanes __attribute__((vector_size(LANES * sizeof(double))));
typedef double UnalignedLanes __attribute__((vector_size(LANES * sizeof(double)), aligned(sizeof(double))));

/* Interleave the low or the high halves of two vectors */
#define ZIP_LOW(a, b)  __builtin_shufflevector(a, b, LOW_LANES)
#define ZIP_HIGH(a, b) __builtin_shufflevector(a, b, HIGH_LANES)

#define UNROLL _Pragma("GCC unroll 32")

/* Zeroed and aligned to a cache line; release it with free() */
static inline PetscErrorCode AllocateAligned(size_t bytes, void **memory)
{
  PetscFunctionBeginUser;
  *memory = aligned_alloc(64, (bytes / 64 + 1) * 64);
  PetscCheck(*memory, PETSC_COMM_SELF, PETSC_ERR_MEM, "No memory for %zu bytes", bytes);
  memset(*memory, 0, bytes);
  PetscFunctionReturn(0);
}
