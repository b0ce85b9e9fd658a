/* The KSPs inside a preconditioner */
#include "pc/pc.h"

/* Many settings of the multigrid types have no function, so the defaults come from an options database of their own */
static PetscErrorCode SetDefaults(PC pc, const char defaults[])
{
  PetscOptions options;

  PetscFunctionBegin;
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsInsertString(options, defaults));
  PetscCall(PetscObjectSetOptions((PetscObject)pc, options));
  PetscCall(PCSetFromOptions(pc));
  PetscCall(PetscObjectSetOptions((PetscObject)pc, NULL));
  PetscCall(PetscOptionsDestroy(&options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A preonly KSP whose PC has the default options, and which then reads the parent's options under one more prefix */
PetscErrorCode InnerKSPCreate(PC parent, MPI_Comm comm, const char prefix[], const char defaults[], KSP *ksp)
{
  const struct _p_PetscObject *object = (PetscObject)parent;
  PC                           pc;

  PetscFunctionBegin;
  PetscCall(KSPCreate(comm, ksp));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)*ksp, (PetscObject)parent, 1));
  PetscCall(KSPSetType(*ksp, KSPPREONLY));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(SetDefaults(pc, defaults));
  PetscCall(PetscObjectSetOptions((PetscObject)*ksp, object->options));
  PetscCall(PetscObjectSetOptions((PetscObject)pc, object->options));
  PetscCall(KSPSetOptionsPrefix(*ksp, object->prefix));
  PetscCall(KSPAppendOptionsPrefix(*ksp, prefix));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
