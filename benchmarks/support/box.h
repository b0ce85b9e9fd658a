/*
  The iterative peers' own discretization of a problem, on one rank: a box of elements, some removed, with zero data on all boundaries.
  Vecs hold the nodes of the kept elements alone, x running fastest, and are 0 at the Dirichlet nodes.
*/
#pragma once

#include "basis.h"
#include "problem.h"

typedef struct {
  PetscInt at[3];
  double   half[3], volume; /* its half widths, and their product */
  double   kappa, shift;    /* shift is lambda sigma */
} Element;

typedef struct Box {
  const Problem *problem;
  Basis          basis;
  PetscInt       degree, size, elementCount, fixedCount, robinCount;
  Element       *elements; /* the kept ones */
  PetscInt      *slots;    /* of all elements: the index in elements, or -1 */
  PetscInt       nodes[3];
  PetscInt      *numbers; /* of all nodes: the index in a Vec, or -1 */
  bool          *isFixed;
  PetscInt      *fixed, *robin; /* lists of the Dirichlet and the Robin nodes */
  double        *robinTerms;    /* of each in the list: its share of beta times the area */
  double        *factors;       /* of kappa, by the index in a Vec; or NULL */
  struct Box    *coarser;       /* multigrid's next level, or NULL; it is destroyed with this one */
} Box;

PetscErrorCode BoxCreate(const Problem *problem, PetscInt degree, Box **box);
PetscErrorCode BoxDestroy(Box **box);

/* The index in a Vec of node i, j, k of an element. All but the last node of a line along x follow one another. */
static inline PetscInt BoxNumber(const Box *box, const Element *element, PetscInt i, PetscInt j, PetscInt k)
{
  PetscInt at[3] = {i, j, k};

  for (int a = 0; a < 3; a++) {
    at[a] += element->at[a] * box->degree;
    if (at[a] == box->nodes[a]) at[a] = 0;
  }
  return box->numbers[at[0] + box->nodes[0] * (at[1] + box->nodes[1] * at[2])];
}

/* Across the periodic sides too; NULL if it is removed or outside */
const Element *BoxFindElement(const Box *box, const PetscInt at[3]);

void BoxClearFixed(const Box *box, double v[]);

/* From a nodal Vec of the library */
PetscErrorCode BoxImport(const Box *box, Vec nodal, Vec v);

/* Multiplies the source by the mass matrix */
PetscErrorCode BoxComputeLoad(const Box *box, Vec f);

/* Sets d to the diagonal of the operator, or of its terms without kappa */
void BoxComputeDiagonal(const Box *box, bool withStiffness, double d[]);
