/* What PETSc has no public function for */
#pragma once

#include "sys/compat.h"

PetscErrorCode KSPSetOutcome(KSP, KSPConvergedReason, PetscInt iterations);
