#include "sys/notes.h"

PetscErrorCode ObjectGetNote(PetscObject object, const char name[], size_t bytes, void *note)
{
  PetscContainer container;
  char          *data;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery(object, name, (PetscObject *)&container));
  if (!container) {
    PetscCall(PetscCalloc1(bytes, &data));
    PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
    PetscCall(PetscContainerSetPointer(container, data));
    PetscCall(ContainerOwnPointer(container));
    PetscCall(PetscObjectCompose(object, name, (PetscObject)container));
    PetscCall(PetscObjectDereference((PetscObject)container));
  }
  PetscCall(PetscContainerGetPointer(container, (void **)note));
  PetscFunctionReturn(PETSC_SUCCESS);
}
