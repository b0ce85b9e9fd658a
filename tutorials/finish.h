/* How the tutorials end: with status 0 only if every solve converged and every option was used */
#pragma once

#include <petscksp.h>

/* Collective. Says what failed, and ends the program. */
static inline PetscErrorCode Fail(const char what[], const char detail[])
{
  PetscCall(PetscFPrintf(PETSC_COMM_WORLD, stderr, "error: %s (%s)\n", what, detail));
  PetscCall(PetscFinalize());
  exit(EXIT_FAILURE);
}

static inline PetscErrorCode RequireConverged(KSP ksp)
{
  KSPConvergedReason reason;

  PetscCall(KSPGetConvergedReason(ksp, &reason));
  if (reason < 0) PetscCall(Fail("the linear solve did not converge", KSPConvergedReasons[reason]));
  return 0;
}

/* Finalizes PETSc, and gives the status for main() to return */
static inline int Finish(void)
{
  const char *const readLater[] = {"-options_left", "-options_view", "-objects_dump", "-citations"};
  char            **names, **values;
  PetscInt          unused;
  PetscBool         given;

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(readLater); i++) PetscCall(PetscOptionsHasName(NULL, NULL, readLater[i], &given));
  PetscCall(PetscOptionsLeftGet(NULL, &unused, &names, &values));
  const int status = unused ? EXIT_FAILURE : EXIT_SUCCESS;

  for (PetscInt i = 0; i < unused; i++)
    PetscCall(PetscFPrintf(PETSC_COMM_WORLD, stderr, "error: the option -%s was not used. Is it misspelt? -help lists the options\n", names[i]));
  PetscCall(PetscOptionsLeftRestore(NULL, &unused, &names, &values));
  if (status) PetscCall(PetscOptionsSetValue(NULL, "-options_left", "0")); /* or PETSc would name them again */
  PetscCall(PetscFinalize());
  return status;
}
