/*
  A contest as a file, for a peer in another program. It holds arrays of the machine's doubles, each after its length, as a double too:

    degree; lambda; accuracy; the types, then beta, of the six sides and wall 1; the edges of x; of y; of z;
    kappa (0 where removed), then sigma, of all elements; f, then the discrete solution, at all nodes

  x runs fastest.
*/
#pragma once

#include "contest.h"

PetscErrorCode ContestExport(const Contest *contest, const char path[]);
