/* HDF5: a dataset of shape (nz, ny, nx), as PETSc writes it, and the nodes' coordinates in condsem_grid/x, y and z */
#include "cli/files/format.h"

#if defined(HAVE_HDF5)
  #include <hdf5.h>

  #define GRID_GROUP "condsem_grid"

enum {
  MAX_HANDLES = 16
};

typedef struct {
  hid_t file, dataset, space, handles[MAX_HANDLES];
  int   handleCount;
  bool  isFlat;
} State;

/* Passes on a handle, for Close() to release */
static hid_t Keep(State *state, hid_t handle)
{
  if (handle >= 0 && state->handleCount < MAX_HANDLES) state->handles[state->handleCount++] = handle;
  return handle;
}

static State *Start(FieldFile *file)
{
  (void)H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
  return file->state = PoolGet(1, sizeof(State));
}

typedef struct {
  const char *name;
  int         count;
} Search;

static herr_t NoteDataset(hid_t group, const char name[], const H5L_info_t *link, void *context)
{
  Search     *search = context;
  const hid_t object = link->type == H5L_TYPE_HARD ? H5Dopen2(group, name, H5P_DEFAULT) : -1;

  if (object < 0) return 0;
  (void)H5Dclose(object);
  search->name = PoolPrint("%s", name);
  search->count++;
  return 0;
}

static PetscErrorCode OpenDataset(const FieldFile *file, State *state)
{
  Search search = {.name = file->name};

  if (!file->name) {
    Require(H5Literate(state->file, H5_INDEX_NAME, H5_ITER_NATIVE, NULL, NoteDataset, &search) >= 0, "the file is damaged");
    Require(search.count == 1, "the file has %d datasets at its top: name one, as in file.h5:%.80s", search.count, search.name ? search.name : "group/name");
  }
  state->dataset = Keep(state, H5Dopen2(state->file, search.name, H5P_DEFAULT));
  Require(state->dataset >= 0, "the file has no dataset \"%.200s\"", search.name);
  state->space            = Keep(state, H5Dget_space(state->dataset));
  const H5T_class_t class = H5Tget_class(Keep(state, H5Dget_type(state->dataset)));

  Require(class == H5T_FLOAT || class == H5T_INTEGER, "the dataset \"%.200s\" does not hold real numbers", search.name);
  return PETSC_SUCCESS;
}

/* A flat list will do, and so will PETSc's last dimension of one component */
static PetscErrorCode CheckShape(const FieldFile *file, State *state)
{
  const hsize_t nodes = (hsize_t)(file->nodes[0] * file->nodes[1] * file->nodes[2]);
  hsize_t       shape[H5S_MAX_RANK];
  int           dimensions = H5Sget_simple_extent_dims(state->space, shape, NULL);

  if ((dimensions == 2 || dimensions == 4) && shape[dimensions - 1] == 1) dimensions--;
  Require(dimensions == 1 || dimensions == 3, "the dataset must have the shape (nz, ny, nx), or be flat, but has %d dimensions", dimensions);
  state->isFlat = dimensions == 1;
  if (!state->isFlat) return CheckNodeCounts(file, (double[]){(double)shape[2], (double)shape[1], (double)shape[0]});
  Require(shape[0] == nodes, "the file is from another grid: it has %.15g values, and this grid %.15g nodes", (double)shape[0], (double)nodes);
  return PETSC_SUCCESS;
}

static const char *AxisPath(int axis)
{
  return PoolPrint(GRID_GROUP "/%c", "xyz"[axis]);
}

static PetscErrorCode CheckGrid(const FieldFile *file, State *state)
{
  hid_t  axes[3];
  double nodes[3];

  if (H5Lexists(state->file, GRID_GROUP, H5P_DEFAULT) <= 0) return PETSC_SUCCESS;
  for (int a = 0; a < 3; a++) {
    axes[a] = Keep(state, H5Dopen2(state->file, AxisPath(a), H5P_DEFAULT));
    Require(axes[a] >= 0, "the file has no dataset \"%s\"", AxisPath(a));
    nodes[a] = (double)H5Sget_simple_extent_npoints(Keep(state, H5Dget_space(axes[a])));
  }
  PetscCall(CheckNodeCounts(file, nodes));
  for (int a = 0; a < 3; a++) {
    double *coordinates = PoolGet((size_t)file->nodes[a], sizeof(double));

    Require(H5Dread(axes[a], H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, coordinates) >= 0, "the dataset \"%s\" cannot be read", AxisPath(a));
    PetscCall(CheckCoordinates(file, a, coordinates));
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode Open(FieldFile *file)
{
  State *state = Start(file);

  PetscCall(CheckIsFile(file, NULL));
  state->file = Keep(state, H5Fopen(file->path, H5F_ACC_RDONLY, H5P_DEFAULT));
  Require(state->file >= 0, "the file is cut short, not HDF5, locked by a writer, or not readable");
  PetscCall(OpenDataset(file, state));
  PetscCall(CheckShape(file, state));
  return CheckGrid(file, state);
}

static hid_t CreateDataset(State *state, const char name[], hid_t space)
{
  return Keep(state, H5Dcreate2(state->file, name, H5T_IEEE_F64LE, space, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
}

static PetscErrorCode CheckWritten(bool written)
{
  Require(written, "%s", errno ? strerror(errno) : "HDF5 has failed");
  return PETSC_SUCCESS;
}

static PetscErrorCode Create(FieldFile *file)
{
  const hsize_t shape[3] = {(hsize_t)file->nodes[2], (hsize_t)file->nodes[1], (hsize_t)file->nodes[0]};
  State        *state    = Start(file);

  errno          = 0;
  state->file    = Keep(state, H5Fcreate(file->path, H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT));
  state->space   = Keep(state, H5Screate_simple(3, shape, NULL));
  state->dataset = CreateDataset(state, file->name, state->space);
  PetscCall(CheckWritten(state->dataset >= 0 && Keep(state, H5Gcreate2(state->file, GRID_GROUP, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT)) >= 0));
  for (int a = 0; a < 3; a++) {
    const hid_t axis = CreateDataset(state, AxisPath(a), Keep(state, H5Screate_simple(1, &shape[2 - a], NULL)));

    PetscCall(CheckWritten(H5Dwrite(axis, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, file->coordinates[a]) >= 0));
  }
  return PETSC_SUCCESS;
}

/* Selects the planes in the file, and returns a space of their shape for the memory, or a negative handle */
static hid_t Select(const FieldFile *file, int64_t first, int64_t planes)
{
  const State  *state    = file->state;
  const hsize_t perPlane = state->isFlat ? (hsize_t)(file->nodes[0] * file->nodes[1]) : 1;
  const hsize_t start[4] = {(hsize_t)first * perPlane};
  const hsize_t count[4] = {(hsize_t)planes * perPlane, state->isFlat ? 1 : (hsize_t)file->nodes[1], (hsize_t)file->nodes[0], 1};

  if (H5Sselect_hyperslab(state->space, H5S_SELECT_SET, start, NULL, count, NULL) < 0) return -1;
  return H5Screate_simple(H5Sget_simple_extent_ndims(state->space), count, NULL);
}

static PetscErrorCode Read(FieldFile *file, int64_t first, int64_t planes, double values[])
{
  const State *state  = file->state;
  const hid_t  memory = Select(file, first, planes);
  const herr_t status = H5Dread(state->dataset, H5T_NATIVE_DOUBLE, memory, state->space, H5P_DEFAULT, values);

  (void)H5Sclose(memory);
  Require(status >= 0, "the dataset is damaged, or compressed in a way that this HDF5 library lacks");
  return PETSC_SUCCESS;
}

static PetscErrorCode Write(FieldFile *file, int64_t first, int64_t planes, const double values[])
{
  const State *state  = file->state;
  const hid_t  memory = Select(file, first, planes);
  const herr_t status = H5Dwrite(state->dataset, H5T_NATIVE_DOUBLE, memory, state->space, H5P_DEFAULT, values);

  (void)H5Sclose(memory);
  return CheckWritten(status >= 0);
}

static PetscErrorCode Close(FieldFile *file)
{
  State *state  = file->state;
  bool   closed = true;

  while (state->handleCount) closed &= H5Idec_ref(state->handles[--state->handleCount]) >= 0;
  return CheckWritten(closed);
}

const FieldFormat hdf5Format = {Open, Create, Read, Write, Close};

#endif

/* HDF5's clean-up crashes on a file that could not be closed, as on a full disk. Started in this way, before MPI, it has none. */
void StartHDF5(void)
{
#if defined(HAVE_HDF5)
  (void)H5dont_atexit();
  (void)H5open();
#endif
}
