#include "box.h"
#include <string.h>

enum {
  MOST_VARYING_NODES = 17 * 17 * 17 /* of an element with a nodal factor */
};

static PetscErrorCode ListElements(Box *box)
{
  const Problem  *problem = box->problem;
  const PetscInt *n = problem->elements, all = n[0] * n[1] * n[2];
  PetscReal       lambda;

  PetscFunctionBeginUser;
  PetscCall(CondSEMGetLambda(problem->sem, &lambda));
  PetscCall(PetscMalloc2(all, &box->elements, all, &box->slots));
  for (PetscInt e = 0; e < all; e++) {
    Element element = {.at = {e % n[0], e / n[0] % n[1], e / n[0] / n[1]}, .volume = 1};

    element.kappa = ProblemKappa(problem, element.at);
    element.shift = lambda * ProblemSigma(problem, element.at);
    for (int a = 0; a < 3; a++) {
      element.half[a] = (problem->edges[a][element.at[a] + 1] - problem->edges[a][element.at[a]]) / 2;
      element.volume *= element.half[a];
    }
    box->slots[e] = element.kappa > 0 ? box->elementCount : -1;
    if (element.kappa > 0) box->elements[box->elementCount++] = element;
  }
  PetscFunctionReturn(0);
}

const Element *BoxFindElement(const Box *box, const PetscInt at[3])
{
  PetscInt index = 0;

  for (int a = 2; a >= 0; a--) {
    const PetscInt n = box->problem->elements[a];

    if (!box->problem->periodic[a] && (at[a] < 0 || at[a] >= n)) return NULL;
    index = index * n + (at[a] + n) % n;
  }
  return box->slots[index] < 0 ? NULL : &box->elements[box->slots[index]];
}

static PetscErrorCode NumberNodes(Box *box)
{
  const PetscInt p = box->degree, *n = box->nodes;

  PetscFunctionBeginUser;
  for (int a = 0; a < 3; a++) box->nodes[a] = box->problem->elements[a] * p + !box->problem->periodic[a];
  const PetscInt all = n[0] * n[1] * n[2];

  PetscCall(PetscCalloc1(all, &box->numbers));
  for (const Element *e = box->elements; e < box->elements + box->elementCount; e++) {
    for (PetscInt k = 0; k <= p; k++) {
      for (PetscInt j = 0; j <= p; j++) {
        PetscInt *row = box->numbers + n[0] * ((e->at[1] * p + j) % n[1] + n[1] * ((e->at[2] * p + k) % n[2]));

        for (PetscInt i = 0; i < p; i++) row[e->at[0] * p + i] = 1;
        row[(e->at[0] + 1) * p % n[0]] = 1;
      }
    }
  }
  for (PetscInt node = 0; node < all; node++) box->numbers[node] = box->numbers[node] ? box->size++ : -1;
  PetscFunctionReturn(0);
}

static PetscErrorCode MarkFace(Box *box, const Element *element, int side, double robinTerms[])
{
  const int           a = side / 2, b = (a + 1) % 3, c = (a + 2) % 3;
  PetscInt            beyond[3] = {element->at[0], element->at[1], element->at[2]}, at[3];
  CondSEMBoundaryType type;
  PetscReal           beta;

  PetscFunctionBeginUser;
  beyond[a] += side % 2 ? 1 : -1;
  if (BoxFindElement(box, beyond)) PetscFunctionReturn(0);
  const bool isWall = box->problem->periodic[a] || (beyond[a] >= 0 && beyond[a] < box->problem->elements[a]);

  PetscCall(CondSEMGetBoundary(box->problem->sem, isWall ? CONDSEM_WALL(1) : side, &type, &beta));
  at[a] = side % 2 * box->degree;
  for (at[c] = 0; at[c] <= box->degree; at[c]++) {
    for (at[b] = 0; at[b] <= box->degree; at[b]++) {
      const PetscInt node = BoxNumber(box, element, at[0], at[1], at[2]);

      if (type == CONDSEM_DIRICHLET) box->isFixed[node] = true;
      if (type == CONDSEM_ROBIN) robinTerms[node] += beta * element->half[b] * box->basis.weights[at[b]] * element->half[c] * box->basis.weights[at[c]];
    }
  }
  PetscFunctionReturn(0);
}

/* The lists have room for all nodes, but use only their first pages. robinTerms is by node at first, and is then packed. */
static PetscErrorCode ListBoundaryNodes(Box *box)
{
  PetscFunctionBeginUser;
  PetscCall(PetscCalloc2(box->size, &box->isFixed, box->size, &box->robinTerms));
  PetscCall(PetscMalloc2(box->size, &box->fixed, box->size, &box->robin));
  for (PetscInt e = 0; e < box->elementCount; e++) {
    for (int side = 0; side < 6; side++) PetscCall(MarkFace(box, &box->elements[e], side, box->robinTerms));
  }
  for (PetscInt node = 0; node < box->size; node++) {
    if (box->isFixed[node]) box->fixed[box->fixedCount++] = node;
    else if (box->robinTerms[node] > 0) {
      box->robin[box->robinCount]        = node;
      box->robinTerms[box->robinCount++] = box->robinTerms[node];
    }
  }
  PetscFunctionReturn(0);
}

/* A box of lower degree takes the factor of the problem's nearest node */
static PetscErrorCode ImportFactors(Box *box)
{
  const PetscInt     p = box->degree, fine = box->problem->degree;
  PetscInt           steps[3], node        = 0;
  const PetscScalar *from;

  PetscFunctionBeginUser;
  for (int a = 0; a < 3; a++) steps[a] = box->problem->elements[a] * fine + !box->problem->periodic[a];
  PetscCheck((p + 1) * (p + 1) * (p + 1) <= MOST_VARYING_NODES, PETSC_COMM_SELF, PETSC_ERR_SUP, "With a nodal factor the peers end at degree 16");
  PetscCall(PetscMalloc1(box->size, &box->factors));
  PetscCall(VecGetArrayRead(box->problem->factor, &from));
  for (PetscInt k = 0; k < box->nodes[2]; k++) {
    for (PetscInt j = 0; j < box->nodes[1]; j++) {
      const PetscScalar *row = from + steps[0] * (j * fine / p + steps[1] * (k * fine / p));

      for (PetscInt i = 0; i < box->nodes[0]; i++, node++)
        if (box->numbers[node] >= 0) box->factors[box->numbers[node]] = row[p == fine ? i : i * fine / p];
    }
  }
  PetscCall(VecRestoreArrayRead(box->problem->factor, &from));
  PetscFunctionReturn(0);
}

PetscErrorCode BoxCreate(const Problem *problem, PetscInt degree, Box **box)
{
  PetscFunctionBeginUser;
  PetscCall(PetscNew(box));
  (*box)->problem = problem;
  (*box)->degree  = degree;
  PetscCall(BasisSetUp(degree, &(*box)->basis));
  PetscCall(ListElements(*box));
  PetscCall(NumberNodes(*box));
  PetscCall(ListBoundaryNodes(*box));
  if (problem->factor) PetscCall(ImportFactors(*box));
  PetscFunctionReturn(0);
}

PetscErrorCode BoxDestroy(Box **box)
{
  PetscFunctionBeginUser;
  while (*box) {
    Box *coarser = (*box)->coarser;

    PetscCall(PetscFree2((*box)->elements, (*box)->slots));
    PetscCall(PetscFree((*box)->numbers));
    PetscCall(PetscFree((*box)->factors));
    PetscCall(PetscFree2((*box)->isFixed, (*box)->robinTerms));
    PetscCall(PetscFree2((*box)->fixed, (*box)->robin));
    PetscCall(PetscFree(*box));
    *box = coarser;
  }
  PetscFunctionReturn(0);
}

void BoxClearFixed(const Box *box, double v[])
{
  for (PetscInt i = 0; i < box->fixedCount; i++) v[box->fixed[i]] = 0;
}

PetscErrorCode BoxImport(const Box *box, Vec nodal, Vec v)
{
  const PetscScalar *from;
  PetscScalar       *to;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(nodal, &from));
  PetscCall(VecGetArrayWrite(v, &to));
  for (PetscInt node = 0; node < box->nodes[0] * box->nodes[1] * box->nodes[2]; node++) {
    if (box->numbers[node] >= 0) to[box->numbers[node]] = from[node];
  }
  PetscCall(VecRestoreArrayRead(nodal, &from));
  PetscCall(VecRestoreArrayWrite(v, &to));
  PetscFunctionReturn(0);
}

/* Adds the diagonal of an element's matrix, shift M + kappa K */
static void AddDiagonal(const Box *box, const Element *element, double shift, double kappa, double d[])
{
  const PetscInt p = box->degree;
  const double  *w = box->basis.weights;
  double         terms[3][MAX_POINTS];

  for (int a = 0; a < 3; a++) {
    for (PetscInt i = 0; i <= p; i++) terms[a][i] = kappa * box->basis.stiffness[i][i] / (w[i] * PetscSqr(element->half[a]));
  }
  for (PetscInt k = 0; k <= p; k++) {
    for (PetscInt j = 0; j <= p; j++) {
      const double area = element->volume * w[j] * w[k], rest = shift + terms[1][j] + terms[2][k];
      double      *line = d + BoxNumber(box, element, 0, j, k);

      for (PetscInt i = 0; i < p; i++) line[i] += area * w[i] * (rest + terms[0][i]);
      d[BoxNumber(box, element, p, j, k)] += area * w[p] * (rest + terms[0][p]);
    }
  }
}

PetscErrorCode BoxComputeLoad(const Box *box, Vec f)
{
  PetscScalar *values;
  double      *mass;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(box->size, &mass));
  for (PetscInt e = 0; e < box->elementCount; e++) AddDiagonal(box, &box->elements[e], 1, 0, mass);
  PetscCall(VecGetArray(f, &values));
  for (PetscInt node = 0; node < box->size; node++) values[node] *= mass[node];
  BoxClearFixed(box, values);
  PetscCall(VecRestoreArray(f, &values));
  PetscCall(PetscFree(mass));
  PetscFunctionReturn(0);
}

/* Adds the diagonal of an element's stiffness with the nodal factor */
static void AddVaryingDiagonal(const Box *box, const Element *element, double d[])
{
  const PetscInt n = box->degree + 1, steps[3] = {1, n, n * n};
  const double  *w = box->basis.weights;
  double         factors[MOST_VARYING_NODES], sums[MOST_VARYING_NODES];
  PetscInt       numbers[MOST_VARYING_NODES];

  for (PetscInt line = 0; line < n * n; line++) {
    for (PetscInt i = 0, first = BoxNumber(box, element, 0, line % n, line / n); i < n; i++) {
      numbers[line * n + i] = i < n - 1 ? first + i : BoxNumber(box, element, i, line % n, line / n);
      factors[line * n + i] = box->factors[numbers[line * n + i]];
      sums[line * n + i]    = 0;
    }
  }
  for (int a = 0; a < 3; a++) {
    for (PetscInt i = 0; i < n; i++) {
      for (PetscInt q = 0; q < n; q++) {
        const double term = PetscSqr(box->basis.derivative[q][i] / element->half[a]) * w[q] / w[i];

        for (PetscInt outer = 0; outer < n * n * n; outer += n * steps[a])
          /* NOLINTNEXTLINE(clang-analyzer-core.UndefinedBinaryOperatorResult): all n^3 factors were set */
          for (PetscInt inner = outer; inner < outer + steps[a]; inner++) sums[inner + i * steps[a]] += term * factors[inner + q * steps[a]];
      }
    }
  }
  for (PetscInt k = 0, node = 0; k < n; k++)
    for (PetscInt j = 0; j < n; j++)
      for (PetscInt i = 0; i < n; i++, node++) d[numbers[node]] += element->kappa * element->volume * w[i] * w[j] * w[k] * sums[node];
}

void BoxComputeDiagonal(const Box *box, bool withStiffness, double d[])
{
  memset(d, 0, (size_t)box->size * sizeof(double));
  for (const Element *e = box->elements; e < box->elements + box->elementCount; e++) {
    if (withStiffness && box->factors) AddVaryingDiagonal(box, e, d);
    if (!box->factors || e->shift > 0) AddDiagonal(box, e, e->shift, withStiffness && !box->factors ? e->kappa : 0, d);
  }
  for (PetscInt i = 0; i < box->robinCount; i++) d[box->robin[i]] += box->robinTerms[i];
}
