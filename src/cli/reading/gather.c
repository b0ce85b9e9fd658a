/*
  Fills the table of settings from the problem file and then from the command line. PETSc's readers would lose their order and
  places, and cut or misread what people write, so its database gets the options only when they have been read here.
*/
#include "cli/reading/settings.h"

enum {
  MAX_NAME = 200
};

static AddSetting Add; /* a file may include another */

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
  if (isYAML || EndsWith(path, ".yaml") || EndsWith(path, ".yml") || LooksLikeYAML(text)) return ReadYAML(settings, Add, path, text);
  return ReadPlain(settings, Add, path, text);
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

/* name has no dash */
static PetscErrorCode Add(Settings *settings, Place place, const char name[], const char value[])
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
  return SettingsStore(settings, &setting);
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
    if (name) PetscCall(Add(settings, (Place){0}, name, value));
  }
  return PETSC_SUCCESS;
}
