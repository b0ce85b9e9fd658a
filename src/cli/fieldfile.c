/* Moves a nodal Vec between the ranks and a file, a few planes at a time */
#include "fieldfile.h"

enum {
  SLAB_VALUES = 1 << 20
};

typedef struct {
  const FieldFormat *format;
  FieldFile          file;
  PetscInt           first[3], count[3]; /* the rank's nodes */
  int64_t            plane, slabPlanes;
  double            *slab;
} Transfer;

PetscErrorCode CheckNodeCounts(const FieldFile *file, const double nodes[3])
{
  const double own[3] = {(double)file->nodes[0], (double)file->nodes[1], (double)file->nodes[2]};

  Require(nodes[0] == own[0] && nodes[1] == own[1] && nodes[2] == own[2],
          "the file is from another grid: it has %.15g x %.15g x %.15g nodes along x, y and z, and this one %.15g x %.15g x %.15g", nodes[0], nodes[1],
          nodes[2], own[0], own[1], own[2]);
  return PETSC_SUCCESS;
}

PetscErrorCode CheckCoordinates(const FieldFile *file, int axis, const double coordinates[])
{
  const double *own = file->coordinates[axis], first = own[0], last = own[file->nodes[axis] - 1];
  const double  tolerance = 1e-9 * (last - first) + 1e-14 * fmax(fabs(first), fabs(last));

  for (int64_t i = 0; i < file->nodes[axis]; i++)
    Require(fabs(coordinates[i] - own[i]) <= tolerance, "the file is from another grid: it has a node at %c = %.12g where this one has it at %.12g",
            "xyz"[axis], coordinates[i], own[i]);
  return PETSC_SUCCESS;
}

static PetscErrorCode GatherCoordinates(DM dm, Transfer *transfer)
{
  const PetscScalar *x;
  Vec                coordinates;

  PetscCall(DMGetCoordinates(dm, &coordinates));
  PetscCall(VecGetArrayRead(coordinates, &x));
  for (PetscInt a = 0, stride = 3; a < 3; stride *= transfer->count[a++]) {
    double *line = transfer->file.coordinates[a] = PoolGet((size_t)transfer->file.nodes[a], sizeof(double));

    for (int64_t i = 0; i < transfer->file.nodes[a]; i++) line[i] = -INFINITY;
    for (PetscInt i = 0; i < transfer->count[a]; i++) line[transfer->first[a] + i] = x[i * stride + a];
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, line, (int)transfer->file.nodes[a], MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD));
  }
  return VecRestoreArrayRead(coordinates, &x);
}

static PetscErrorCode Prepare(CondSEM sem, Format format, Transfer *transfer)
{
  PetscInt nodes[3];
  DM       dm;

#if defined(HAVE_HDF5)
  transfer->format = format == FORMAT_HDF5 ? &hdf5Format : &binaryFormat;
#else
  transfer->format = &binaryFormat;
  Require(format != FORMAT_HDF5, "this " PROGRAM " was built without HDF5");
#endif
  PetscCall(CondSEMGetDM(sem, &dm));
  PetscCall(DMDAGetInfo(dm, NULL, &nodes[0], &nodes[1], &nodes[2], NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL));
  PetscCall(DMDAGetCorners(dm, &transfer->first[0], &transfer->first[1], &transfer->first[2], &transfer->count[0], &transfer->count[1], &transfer->count[2]));
  for (int a = 0; a < 3; a++) transfer->file.nodes[a] = nodes[a];
  transfer->plane = (int64_t)nodes[0] * nodes[1];
  Require(transfer->plane <= INT_MAX, "a field file may have 2^31 nodes in a plane of constant z at most");
  transfer->slabPlanes = PetscMin(PetscMax(SLAB_VALUES / transfer->plane, 1), nodes[2]);
  transfer->slab       = PoolGet((size_t)(transfer->slabPlanes * transfer->plane), sizeof(double));
  return GatherCoordinates(dm, transfer);
}

/* Copies the rank's part of the slab that starts at plane start */
static void CopyRows(const Transfer *transfer, int64_t start, int64_t planes, bool toSlab, PetscScalar values[])
{
  const PetscInt *first = transfer->first, *count = transfer->count;

  for (int64_t k = PetscMax(start, first[2]); k < PetscMin(start + planes, first[2] + count[2]); k++) {
    for (int64_t j = 0; j < count[1]; j++) {
      double *inSlab = transfer->slab + (k - start) * transfer->plane + (first[1] + j) * transfer->file.nodes[0] + first[0];
      double *inRank = values + ((k - first[2]) * count[1] + j) * count[0];

      memcpy(toSlab ? inSlab : inRank, toSlab ? inRank : inSlab, (size_t)count[0] * sizeof(double));
    }
  }
}

static PetscErrorCode MoveSlab(Transfer *transfer, int64_t start, bool saving, PetscScalar values[])
{
  const int64_t planes = PetscMin(transfer->slabPlanes, transfer->file.nodes[2] - start);
  const int     size   = (int)(planes * transfer->plane);

  if (saving) {
    memset(transfer->slab, 0, (size_t)size * sizeof(double));
    CopyRows(transfer, start, planes, true, values);
    PetscCallMPI(MPI_Reduce(IsFirstRank() ? MPI_IN_PLACE : transfer->slab, transfer->slab, size, MPI_DOUBLE, MPI_SUM, 0, MPI_COMM_WORLD));
    return ShareOutcome(IsFirstRank() ? transfer->format->write(&transfer->file, start, planes, transfer->slab) : PETSC_SUCCESS);
  }
  PetscCall(ShareOutcome(IsFirstRank() ? transfer->format->read(&transfer->file, start, planes, transfer->slab) : PETSC_SUCCESS));
  PetscCallMPI(MPI_Bcast(transfer->slab, size, MPI_DOUBLE, 0, MPI_COMM_WORLD));
  CopyRows(transfer, start, planes, false, values);
  return PETSC_SUCCESS;
}

static PetscErrorCode Move(CondSEM sem, Format format, FieldFile file, bool saving, Vec v)
{
  Transfer     transfer = {.file = file};
  PetscScalar *values;

  PetscCall(Prepare(sem, format, &transfer));
  PetscCall(VecGetArray(v, &values));
  PetscErrorCode error = ShareOutcome(IsFirstRank() ? (saving ? transfer.format->create : transfer.format->open)(&transfer.file) : PETSC_SUCCESS);

  for (int64_t start = 0; start < transfer.file.nodes[2] && !error; start += transfer.slabPlanes) error = MoveSlab(&transfer, start, saving, values);
  if (IsFirstRank() && transfer.format->close(&transfer.file)) error = PETSC_ERR_FILE_WRITE;
  PetscCall(VecRestoreArray(v, &values));
  return ShareOutcome(error);
}

PetscErrorCode LoadField(CondSEM sem, const Field *field, Vec v)
{
  const PetscErrorCode error = Move(sem, field->format, (FieldFile){.path = field->path, .name = field->dataset}, false, v);

  if (error) AddContext("%.500s", field->path);
  return error;
}

PetscErrorCode SaveField(CondSEM sem, Format format, const char path[], const char name[], Vec v)
{
  return Move(sem, format, (FieldFile){.path = path, .name = name}, true, v);
}
