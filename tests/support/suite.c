#define _POSIX_C_SOURCE 200809L
#include "suite.h"
#include <stdarg.h>

static char         note[256], optionsText[1024];
static PetscOptions options;

void NoteTrial(const char format[], ...)
{
  va_list arguments;

  va_start(arguments, format);
  (void)vsnprintf(note, sizeof(note), format, arguments);
  va_end(arguments);
}

static PetscErrorCode RestoreCommandLine(void)
{
  if (!options) return 0;
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&options));
  return 0;
}

PetscErrorCode UseOptions(const char format[], ...)
{
  va_list arguments;

  va_start(arguments, format);
  (void)vsnprintf(optionsText, sizeof(optionsText), format, arguments);
  va_end(arguments);
  PetscCall(RestoreCommandLine());
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsInsertString(options, optionsText));
  PetscCall(PetscOptionsPush(options));
  return 0;
}

PetscInt CommandLineNumber(const char option[], PetscInt fallback)
{
  PetscCallAbort(PETSC_COMM_SELF, RestoreCommandLine());
  PetscCallAbort(PETSC_COMM_SELF, PetscOptionsGetInt(NULL, NULL, option, &fallback, NULL));
  return fallback;
}

int WorldRank(void)
{
  PetscMPIInt rank;

  PetscCallAbort(PETSC_COMM_SELF, MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  return rank;
}

int WorldSize(void)
{
  PetscMPIInt size;

  PetscCallAbort(PETSC_COMM_SELF, MPI_Comm_size(PETSC_COMM_WORLD, &size));
  return size;
}

PetscErrorCode ExpectInView(PetscObject object, const char text[])
{
  char        printed[16384] = "";
  FILE       *file           = fmemopen(printed, sizeof(printed) - 1, "w");
  PetscViewer viewer;

  Expect(file, "fmemopen() failed");
  PetscCall(PetscViewerASCIIOpenWithFILE(PETSC_COMM_WORLD, file, &viewer));
  PetscCall(PetscObjectView(object, viewer));
  PetscCall(PetscViewerDestroy(&viewer)); /* closes the first rank's file */
  if (WorldRank()) (void)fclose(file);
  else Expect(strstr(printed, text), "The view lacks \"%s\":\n%.1500s", text, printed);
  return 0;
}

PetscErrorCode RunNamedTests(size_t count, const NamedTest tests[])
{
  char only[64] = "";
  int  ran      = 0;

  PetscCall(PetscOptionsGetString(NULL, NULL, "-only", only, sizeof(only), NULL));
  for (size_t i = 0; i < count; i++) {
    if (only[0] && strcmp(only, tests[i].name) != 0) continue;
    note[0] = optionsText[0]   = '\0';
    const PetscErrorCode error = tests[i].run();

    if (error) (void)fprintf(stderr, "%s failed. Trial: %s. Options: %s\n", tests[i].name, note, optionsText);
    PetscCall(error);
    PetscCall(RestoreCommandLine());
    ran++;
  }
  Expect(ran, "No test is called %s", only);
  return 0;
}
