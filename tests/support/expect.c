#include "expect.h"

static char caught[2048];

static PetscErrorCode KeepMessage(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code, PetscErrorType type,
                                  const char *message, void *context)
{
  (void)comm, (void)line, (void)function, (void)file, (void)context;
  if (type == PETSC_ERROR_INITIAL && !caught[0]) (void)snprintf(caught, sizeof(caught), "%s", message);
  return code;
}

PetscErrorCode BeginCatching(void)
{
  caught[0] = '\0';
  return PetscPushErrorHandler(KeepMessage, NULL);
}

PetscErrorCode EndCatching(PetscErrorCode error, const char call[], const char text[])
{
  PetscCall(PetscPopErrorHandler());
  Expect(error, "%s raised no error", call);
  Expect(strstr(caught, text), "%s raised \"%s\", which lacks \"%s\"", call, caught, text);
  return 0;
}
