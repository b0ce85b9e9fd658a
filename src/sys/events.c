#include "sys/events.h"

Events events;

PetscErrorCode EventsRegister(void)
{
  PetscFunctionBegin;
  PetscCall(PetscClassIdRegister("CondSEM", &events.classId));
  PetscCall(PetscLogEventRegister("CondSEMSetUp", events.classId, &events.setUp));
  PetscCall(PetscLogEventRegister("CondSEMSolve", events.classId, &events.solve));
  PetscCall(PetscLogEventRegister("CondSEMCondense", events.classId, &events.condense));
  PetscCall(PetscLogEventRegister("CondSEMRecover", events.classId, &events.recover));
  PetscCall(PetscLogEventRegister("CondSEMDiagonal", events.classId, &events.diagonal));
  PetscCall(PetscLogEventRegister("CondSEMAssemble", events.classId, &events.assemble));
  PetscCall(PetscLogEventRegister("CondSEMEigen", events.classId, &events.eigenvectors));
  PetscCall(PetscLogEventRegister("CondSEMCoarse", events.classId, &events.coarseSolve));
  PetscFunctionReturn(PETSC_SUCCESS);
}
