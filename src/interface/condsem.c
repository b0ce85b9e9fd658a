/* The life cycle of the package and of the object */
#include "interface/condsemimpl.h"
#include "interface/nodalpc.h"

static bool initialized;

static PetscErrorCode FinalizePackage(void)
{
  initialized = false;
  return PETSC_SUCCESS;
}

static PetscErrorCode RegisterPackage(void)
{
  PetscFunctionBegin;
  if (initialized) PetscFunctionReturn(PETSC_SUCCESS);
  initialized = true;
  PetscCall(EventsRegister());
  PetscCall(PCRegister(PCCONDSEM, PCCreate_CondSEM));
  PetscCall(PCRegister(PCCONDSEMFDM, PCCreate_CondSEMFDM));
  PetscCall(PCRegister(PCCONDSEMTWOLEVEL, PCCreate_CondSEMTwoLevel));
  PetscCall(PCRegister(PCCONDSEMMULTISCALE, PCCreate_CondSEMMultiscale));
  PetscCall(PCRegister(PCCONDSEMAUTO, PCCreate_CondSEMAuto));
  PetscCall(PetscRegisterFinalize(FinalizePackage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CondSEMInitializePackage(void)
{
  PetscFunctionBegin;
  PetscCheck(PetscInitializeCalled, PETSC_COMM_SELF, PETSC_ERR_ORDER, "Call PetscInitialize() before using CondSEM");
  PetscCall(RegisterPackage());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc calls this for -dll_append libcondsem.so, before PetscInitialize() has ended */
CONDSEM_EXTERN PetscErrorCode PetscDLLibraryRegister_condsem(void);

PetscErrorCode PetscDLLibraryRegister_condsem(void)
{
  PetscFunctionBegin;
  PetscCall(RegisterPackage());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CondSEMCreate(MPI_Comm comm, CondSEM *result)
{
  CondSEM sem;

  PetscFunctionBegin;
  CheckNotNull(result);
  PetscCheck(comm != MPI_COMM_NULL, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "The communicator is MPI_COMM_NULL");
  PetscCall(CondSEMInitializePackage());
  PetscCall(PetscHeaderCreate(sem, events.classId, "CondSEM", "Condensed spectral element solver", "CondSEM", comm, CondSEMDestroy, CondSEMView));
  PetscCall(PetscObjectChangeTypeName((PetscObject)sem, "condsem"));
  PetscCall(GridCreate(comm, &sem->grid));
  sem->solver.grid   = sem->grid;
  sem->solver.kernel = KernelOfType(sem->kernelType);
  *result            = sem;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CondSEMDestroy(CondSEM *reference)
{
  PetscFunctionBegin;
  if (!reference || !*reference) PetscFunctionReturn(PETSC_SUCCESS);
  CondSEM sem = *reference;

  CheckObject(sem);
  *reference = NULL;
  if (--((PetscObject)sem)->refct > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPDestroy(&sem->ksp));
  PetscCall(MatDestroy(&sem->nodalOperator));
  PetscCall(SolverDestroy(&sem->solver));
  PetscCall(GridDestroy(&sem->grid));
  PetscCall(PetscHeaderDestroy(&sem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CondSEMSetOptionsPrefix(CondSEM sem, const char prefix[])
{
  PetscFunctionBegin;
  CheckObject(sem);
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)sem, prefix));
  if (sem->ksp) PetscCall(KSPSetOptionsPrefix(sem->ksp, ((PetscObject)sem)->prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CondSEMGetOptionsPrefix(CondSEM sem, const char *prefix[])
{
  PetscFunctionBegin;
  CheckObject(sem);
  if (prefix) *prefix = ((PetscObject)sem)->prefix;
  PetscFunctionReturn(PETSC_SUCCESS);
}
