#pragma once

#include "sys/compat.h"
#include <petscblaslapack.h>

/* C = op(A) op(B) + beta C, column-major. transposes is "NN", "NT", "TN" or "TT"; any size may be 0. */
static inline PetscErrorCode Gemm(const char transposes[], size_t rows, size_t columns, size_t inner, const PetscScalar *A, size_t stepA, const PetscScalar *B,
                                  size_t stepB, PetscScalar beta, PetscScalar *C, size_t stepC)
{
  const PetscBLASInt m = (PetscBLASInt)rows, n = (PetscBLASInt)columns, k = (PetscBLASInt)inner;
  const PetscBLASInt lda = (PetscBLASInt)PetscMax(stepA, 1), ldb = (PetscBLASInt)PetscMax(stepB, 1), ldc = (PetscBLASInt)stepC;
  const PetscScalar  one = 1;

  PetscFunctionBegin;
  if (!m || !n || (!k && beta == 1)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallBLAS("BLASgemm", BLASgemm_(transposes, transposes + 1, &m, &n, &k, &one, A, &lda, B, &ldb, &beta, C, &ldc));
  PetscCall(PetscLogFlops(2.0 * m * n * k));
  PetscFunctionReturn(PETSC_SUCCESS);
}
