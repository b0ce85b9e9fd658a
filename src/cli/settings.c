/*
  The table of settings, filled from the problem file and then from the command line. PETSc's readers would lose their order and
  places, and cut or misread what people write, so its database gets the options only when they have been read here.
*/
#include "settings.h"

enum {
  MAX_NAME = 200
};

void BlamePlace(Place place)
{
  if (place.file) AddContext("%.500s:%d", place.file, place.line);
}

/* Passes error on. If it is one, the complaint gets the option's name and place. */
PetscErrorCode Blame(const Setting *setting, PetscErrorCode error)
{
  if (!error || !setting) return error;
  AddContext("-%s", setting->name);
  BlamePlace(setting->place);
  return error;
}

Setting *SettingsFind(Settings *settings, const char name[])
{
  for (int i = 0; i < settings->count; i++)
    if (strcmp(settings->items[i].name, name) == 0) return &settings->items[i];
  return NULL;
}

Setting *SettingsTake(Settings *settings, const char name[])
{
  Setting *setting = SettingsFind(settings, name);

  if (setting) setting->taken = true;
  return setting;
}

/* Whether text starts with an option's name, and not with a negative number or a formula like -x or -sin(x) */
bool IsOptionName(const char text[])
{
  static const char *const terms[] = {"x", "y", "z", "e", "pi", "inf", "nan", NULL};
  const size_t             dashes = strspn(text, "-"), length = strspn(text + dashes, NAME_SIGNS);
  const char              *end = text + dashes + length;

  if (dashes < 1 || dashes > 2 || !isalpha((unsigned char)text[dashes]) || (*end && !strchr(BLANKS "=", *end))) return false;
  return end[strspn(end, " ")] != '(' && (length > 3 || FindWord(PoolPrint("%.*s", (int)length, text + dashes), terms) < 0);
}

/* A path in a file starts from that file's folder */
const char *ResolvePath(Place place, const char path[])
{
  const char *slash = place.file && !StartsWith(place.file, "/dev/") ? strrchr(place.file, '/') : NULL;

  return slash && path[0] != '/' ? PoolPrint("%.*s/%s", (int)(slash - place.file), place.file, path) : path;
}

/* By the first line that is not a comment: ---, %YAML, $$, { or "name:" */
static bool LooksLikeYAML(const char text[])
{
  for (text += strspn(text, BLANKS); *text == '#'; text += strspn(text, BLANKS)) text += strcspn(text, "\n");
  return StartsWith(text, "---") || StartsWith(text, "%YAML") || StartsWith(text, "$$") || *text == '{' ||
         (isalpha((unsigned char)*text) && text[strspn(text, NAME_SIGNS)] == ':');
}

static PetscErrorCode ReadFile(Settings *settings, const char path[], bool isYAML)
{
  char *text;

  Require(settings->fileCount < MAX_FILES, "more than %d option files are read: does %.500s include itself?", MAX_FILES, path);
  settings->files[settings->fileCount++] = path;
  const PetscErrorCode error             = ReadText(path, &text);

  if (error) AddContext("%.500s", path);
  PetscCall(error);
  if (isYAML || EndsWith(path, ".yaml") || EndsWith(path, ".yml") || LooksLikeYAML(text)) return ReadYAML(settings, path, text);
  return ReadPlain(settings, path, text);
}

/* Checked at once, since a later format may go on in a way that cannot be read here */
static PetscErrorCode CheckVersion(const Setting *setting)
{
  int version = FORMAT_VERSION;

  PetscCall(ReadWhole(setting, 1, INT_MAX, &version));
  RequireOf(setting, version <= FORMAT_VERSION, "version %d needs a later release of " PROGRAM "; this one reads up to %d", version, FORMAT_VERSION);
  return PETSC_SUCCESS;
}

static PetscErrorCode Include(Settings *settings, const Setting *setting)
{
  RequireOf(setting, setting->value[0], "needs the name of a file");
  return ReadFile(settings, ResolvePath(setting->place, setting->value), EndsWith(setting->name, "yaml"));
}

/* The prefixes are kept with a space after each */
static PetscErrorCode ChangePrefix(Settings *settings, const Setting *setting)
{
  size_t length = strlen(settings->prefix);

  if (EndsWith(setting->name, "push")) {
    RequireOf(setting, length + strlen(setting->value) < MAX_NAME && !strchr(setting->value, ' '), "needs one short word");
    settings->prefix = PoolPrint("%s%s ", settings->prefix, setting->value);
    return PETSC_SUCCESS;
  }
  RequireOf(setting, length > 0, "has no -prefix_push before it");
  do length--;
  while (length > 0 && settings->prefix[length - 1] != ' ');
  settings->prefix = PoolPrint("%.*s", (int)length, settings->prefix);
  return PETSC_SUCCESS;
}

static const char *WithPrefix(const Settings *settings, const char name[])
{
  char *whole = Simplify(PoolPrint("%s%s", settings->prefix, name)), *next = whole;

  for (const char *c = whole; *c; c++)
    if (*c != ' ') *next++ = *c;
  *next = '\0';
  return whole;
}

/* A later setting replaces an earlier one, but one file may not contradict itself */
static PetscErrorCode Store(Settings *settings, const Setting *setting)
{
  Setting *slot = SettingsFind(settings, setting->name);

  RequireOf(setting, !slot || !slot->place.file || slot->place.file != setting->place.file || strcmp(slot->value, setting->value) == 0,
            "has another value on line %d", slot->place.line);
  RequireOf(setting, slot || settings->count < MAX_SETTINGS, "there may be %d options at most", MAX_SETTINGS);
  if (!slot) slot = &settings->items[settings->count++];
  *slot = *setting;
  return PETSC_SUCCESS;
}

/* name has no dash */
PetscErrorCode SettingsAdd(Settings *settings, Place place, const char name[], const char value[])
{
  const size_t length = strlen(name);

  RequireAt(place, isalpha((unsigned char)name[0]) && length <= MAX_NAME && strspn(name, NAME_SIGNS) == length,
            "\"%.80s\" is no option: a name has up to %d letters a to z, digits and underscores", name, MAX_NAME);
  Setting setting = {.name = Simplify(name), .value = PoolPrint("%s", value), .place = place};

  RequireOf(&setting, !place.file || !strstr(value, REPLACEMENT), "the value is not valid UTF-8: save the file as UTF-8");
  if (strcmp(setting.name, "format_version") == 0) return CheckVersion(&setting);
  if (FindWord(name, (const char *[]){"options_file", "options_file_yaml", NULL}) >= 0) return Include(settings, &setting);
  if (FindWord(name, (const char *[]){"prefix_push", "prefix_pop", NULL}) >= 0) return ChangePrefix(settings, &setting);
  setting.name = WithPrefix(settings, name);
  return Store(settings, &setting);
}

/* The shell cuts a list where a space follows a comma */
static const char *JoinList(int argc, char **argv, int *i, const char first[])
{
  size_t size = strlen(first) + 1;
  int    end  = *i;

  for (const char *last = first; end < argc && EndsWith(last, ",") && !IsOptionName(argv[end]); last = argv[end++]) size += strlen(argv[end]) + 1;
  char *list = PoolGet(size, 1);

  for (char *next = stpcpy(list, first); *i < end; ++*i) next = stpcpy(stpcpy(next, " "), argv[*i]);
  return list;
}

/* Splits off the option at argv[*i], or else leaves *name NULL */
static void NextArgument(int argc, char **argv, int *i, char **name, const char **value)
{
  const char *word = argv[(*i)++];

  *name  = NULL;
  *value = word;
  if (word[0] != '-' || !isalpha((unsigned char)word[strspn(word, "-")])) return;
  *name        = PoolPrint("%s", word + strspn(word, "-"));
  char *equals = strchr(*name, '=');

  *value = equals ? equals + 1 : "";
  if (equals) *equals = '\0';
  else if (*i < argc && !IsOptionName(argv[*i])) *value = argv[(*i)++];
  *value = JoinList(argc, argv, i, *value);
}

/* Collective */
PetscErrorCode SettingsRead(int argc, char **argv, Settings **result)
{
  Settings   *settings = *result = PoolGet(1, sizeof(Settings));
  char       *name;
  const char *value;

  settings->prefix = "";
  for (int i = 1; i < argc;) {
    NextArgument(argc, argv, &i, &name, &value);
    if (name) continue;
    Require(!settings->problemFile, "\"%.200s\" belongs to no option, and the problem file is %.500s. Put a value with spaces in quotes", value,
            settings->problemFile);
    settings->problemFile = value;
  }
  if (settings->problemFile) PetscCall(ReadFile(settings, settings->problemFile, false));
  Require(!settings->problemFile || settings->count, "%.500s: the file describes no problem: it has no options", settings->problemFile);
  settings->prefix = "";
  for (int i = 1; i < argc;) {
    NextArgument(argc, argv, &i, &name, &value);
    if (name) PetscCall(SettingsAdd(settings, (Place){0}, name, value));
  }
  return PETSC_SUCCESS;
}
