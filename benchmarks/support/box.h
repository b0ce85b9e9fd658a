/*
  The peers' own discretization of a box of one material with u = 0 on its sides, on one rank. It takes only the element edges, the
  degree and lambda from the library. Vecs hold all nodes, x running fastest, and are 0 on the sides.
*/
#pragma once

#include "problem.h"
#include <stdbool.h>

enum {
  MAX_POINTS = 65
};

typedef struct {
  PetscInt         elements, nodes;
  const PetscReal *edges;
  double          *x, *mass;
  double          *stiffness; /* [nodes][nodes] */
} BoxAxis;

typedef struct {
  PetscInt degree, size;
  double   lambda;
  double   weights[MAX_POINTS], derivative[MAX_POINTS][MAX_POINTS], stiffness[MAX_POINTS][MAX_POINTS]; /* of the element [-1, 1] */
  BoxAxis  axis[3];
} Box;

PetscErrorCode BoxCreate(const Problem *problem, Box **box);
PetscErrorCode BoxDestroy(Box **box);
PetscErrorCode BoxComputeLoad(const Box *box, Vec f, Vec F);
PetscErrorCode BoxGetDiagonal(const Box *box, Vec diagonal);
void           BoxClearSides(const Box *box, double v[]);

/* The spectral element matrix as AIJ, or the seven-point matrix of the same nodes */
PetscErrorCode BoxAssemble(const Box *box, bool sevenPoint, Mat *A);

/* The sum-factorized operator as a MatShell. Unless it is told that the grid is Cartesian, it reads six metric terms at each node. */
PetscErrorCode BoxCreateMatrixFree(const Box *box, bool cartesian, Mat *A);

/* Fast diagonalization of the full grid, as a MatShell that takes f to u. One GEMM does at most panel columns. */
PetscErrorCode BoxCreateInverse(const Box *box, PetscInt panel, Mat *A);

#if PETSC_VERSION_LT(3, 24, 0)
  #define SET_OPERATION(A, operation, function) MatShellSetOperation(A, operation, (void (*)(void))(function))
#else
  #define SET_OPERATION(A, operation, function) MatShellSetOperation(A, operation, (PetscErrorCodeFn *)(function))
#endif
