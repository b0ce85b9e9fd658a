/* One timed solve from nothing, by the library or by a peer */
#pragma once

#include "measure.h"
#include "problem.h"

typedef struct {
  Problem   problem;
  Vec       u;
  Vec       reference, work; /* the discrete solution, if solutions are compared */
  PetscReal accuracy;        /* the relative difference from it at which an iterative peer stops */
  PetscReal timeLimit;       /* for an iterative peer's set-up and solve */
  PetscInt  repeats;         /* further solves with the same set-up */
} Contest;

typedef struct {
  double   setUp, solve, repeated; /* seconds */
  PetscInt iterations;
  bool     converged;
} Outcome;

/* Both leave the solution in contest->u */
PetscErrorCode RunLibrary(const Contest *contest, const char prefix[], Outcome *outcome);
PetscErrorCode RunPeer(const Contest *contest, const char prefix[], Outcome *outcome);

/* The Euclidean norm of u - reference, relative to that of reference */
PetscErrorCode ComputeDifference(const Contest *contest, Vec u, PetscReal *difference);
