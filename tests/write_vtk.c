/*
  Writes the files that test_vtk.py reads back, into the working directory, and checks that a failed write says why.
*/
#define _POSIX_C_SOURCE 200809L
#include "support/scene.h"
#include <signal.h>
#include <sys/resource.h>

/* A limit on the size of files stands in for a full disk */
static PetscErrorCode WriteToFullDisk(CondSEM sem, const char filename[], const Vec fields[])
{
  struct rlimit before, small;

  Expect(!getrlimit(RLIMIT_FSIZE, &before) && signal(SIGXFSZ, SIG_IGN) != SIG_ERR, "Cannot read the limit");
  small          = before;
  small.rlim_cur = 10000;
  Expect(!setrlimit(RLIMIT_FSIZE, &small), "Cannot set the limit");
  ExpectError(CondSEMWriteVTK(sem, filename, 1, fields), "Cannot write");
  Expect(!setrlimit(RLIMIT_FSIZE, &before), "Cannot lift the limit");
  return 0;
}

static PetscErrorCode Write(Scene scene, const char filename[])
{
  const char *const names[] = {"u", "<a href=\"x\"> & 'Temp\xc3\xa9rature' 100%s", "bad\xff\tbytes", "label"};
  Vec               fields[4], elementwise;
  DM                elementDM;

  PetscCall(SceneCreate(&scene));
  for (int i = 0; i < 4; i++) {
    PetscCall(SceneCreateWave(&scene, (SceneWave){.factor = i + 1}, &fields[i]));
    PetscCall(PetscObjectSetName((PetscObject)fields[i], names[i]));
  }
  PetscCall(CondSEMWriteVTK(scene.sem, "grid alone.VTR", 0, NULL));
  PetscCall(CondSEMWriteVTK(scene.sem, filename, 4, fields));

  /* None of these may harm that file, or leave another */
  PetscCall(CondSEMGetElementDM(scene.sem, &elementDM));
  PetscCall(DMCreateGlobalVector(elementDM, &elementwise));
  ExpectError(CondSEMWriteVTK(scene.sem, filename, 1, &elementwise), "must have the layout");
  ExpectError(CondSEMWriteVTK(scene.sem, filename, 2, (Vec[]){fields[0], fields[0]}), "a name of its own");
  ExpectError(CondSEMWriteVTK(scene.sem, filename, -1, fields), "n is -1");
  ExpectError(CondSEMWriteVTK(scene.sem, "u.vtk", 1, fields), "must end in .vtr");
  ExpectError(CondSEMWriteVTK(scene.sem, "no such folder/u.vtr", 1, fields), "Cannot write no such folder/u.vtr");
  if (scene.degree > 2) PetscCall(WriteToFullDisk(scene.sem, filename, fields));
  PetscCall(VecDestroy(&elementwise));
  for (int i = 0; i < 4; i++) PetscCall(VecDestroy(&fields[i]));
  PetscCall(CondSEMDestroy(&scene.sem));
  return 0;
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(Write((Scene){.degree = 1}, "box.vtr"));
  PetscCall(Write((Scene){3, .periodic = 7}, "periodic.vtr"));
  PetscCall(Write((Scene){4, .periodic = 2, .masked = true}, "masked.vtr"));
  PetscCall(PetscFinalize());
  return 0;
}
