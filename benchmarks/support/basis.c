#include "basis.h"
#include <petscdt.h>

/* The derivative matrix comes from the barycentric formula */
PetscErrorCode BasisSetUp(PetscInt degree, Basis *basis)
{
  const PetscInt n      = degree + 1;
  double        *points = basis->points, products[MAX_POINTS];

  PetscFunctionBeginUser;
  PetscCall(PetscArrayzero(basis, 1));
  basis->degree = degree;
  PetscCall(PetscDTGaussLobattoLegendreQuadrature(n, PETSCGAUSSLOBATTOLEGENDRE_VIA_LINEAR_ALGEBRA, points, basis->weights));
  for (PetscInt i = 0; i < n; i++) {
    products[i] = 1;
    for (PetscInt j = 0; j < n; j++) products[i] *= i == j ? 1 : points[i] - points[j];
  }
  for (PetscInt i = 0; i < n; i++) {
    double *row = basis->derivative[i];

    for (PetscInt j = 0; j < n; j++) {
      if (j == i) continue;
      row[j] = products[i] / (products[j] * (points[i] - points[j]));
      row[i] -= row[j];
    }
    for (PetscInt j = 0; j < n * n; j++) basis->stiffness[j / n][j % n] += basis->weights[i] * row[j / n] * row[j % n];
  }
  PetscFunctionReturn(0);
}

double BasisEvaluate(const Basis *basis, PetscInt i, double x)
{
  double value = 1;

  for (PetscInt j = 0; j <= basis->degree; j++) value *= i == j ? 1 : (x - basis->points[j]) / (basis->points[i] - basis->points[j]);
  return value;
}
