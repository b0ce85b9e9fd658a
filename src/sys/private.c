#include "sys/private.h"
#include <petsc/private/kspimpl.h>

/* A solve that takes several runs of its KSP must report through it, as one */
PetscErrorCode KSPSetOutcome(KSP ksp, KSPConvergedReason reason, PetscInt iterations)
{
  PetscFunctionBegin;
  ksp->reason = reason;
  ksp->its    = iterations;
  PetscCheck(reason > 0 || !ksp->errorifnotconverged, PetscObjectComm((PetscObject)ksp), PETSC_ERR_NOT_CONVERGED, "The solve has not converged, reason %s",
             KSPConvergedReasons[reason]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
