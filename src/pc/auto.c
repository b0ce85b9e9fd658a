#include "pc/pc.h"

PetscErrorCode PCCondSEMAutoGetChoice(PC pc, PCType *type)
{
  PetscFunctionBegin;
  CheckNotNull(pc);
  CheckNotNull(type);
  PetscCall(PCGetType(pc, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}
