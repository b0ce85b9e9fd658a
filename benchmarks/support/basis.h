/* The peers' element [-1, 1]: Lagrange polynomials on the Gauss-Lobatto-Legendre points, which are also those of the quadrature */
#pragma once

#include <petscsys.h>

enum {
  MAX_POINTS = 65
};

typedef struct {
  PetscInt degree;
  double   points[MAX_POINTS], weights[MAX_POINTS], derivative[MAX_POINTS][MAX_POINTS], stiffness[MAX_POINTS][MAX_POINTS];
} Basis;

PetscErrorCode BasisSetUp(PetscInt degree, Basis *basis);

/* Polynomial i at x */
double BasisEvaluate(const Basis *basis, PetscInt i, double x);
