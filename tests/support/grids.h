/*
  Grids as users have them, as plain numbers, for the tests and the benchmarks alike. lambda is 0.

    box     8^3 equal elements
    step    the pressure behind a backward-facing step, with boundary layers
    drops   the pressure in a channel with a film and a drop
    chip    a die, paste, spreader and sink
    corner  a singular corner, graded over five decades
    quilt   8^3 elements, each twice as wide as the one before, with kappa from 1 to 10^4
    flat    reservoir cells of 20 x 10 x 0.5, with the same kappa
*/
#pragma once

#include <condsem.h>
#include <stdbool.h>

enum {
  USER_GRIDS     = 7,
  USER_GRID_AXIS = 22 /* the most elements on an axis */
};

typedef struct {
  const char *name;
  PetscInt    elements[3];
  PetscReal   edges[3][USER_GRID_AXIS + 1];
  const char *types;                                                   /* D, N, R or P for each side, and then for wall 1 */
  PetscReal   beta;                                                    /* of the Robin sides */
  PetscReal (*kappa)(const PetscInt at[3], const PetscReal centre[3]); /* 0 where the element is removed, with the label 1 */
} UserGrid;

extern const UserGrid userGrids[USER_GRIDS];

/* NULL if there is none of that name */
const UserGrid *UserGridFind(const char name[]);
PetscReal       UserGridKappa(const UserGrid *, const PetscInt at[3]);
