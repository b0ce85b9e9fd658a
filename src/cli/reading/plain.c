/* PETSc's plain option files: "-name value" on each line, and # before a comment */
#include "cli/reading/settings.h"

/* The quotation mark that closes the one at *text, which is then passed; or NULL */
static const char *OpenQuote(char **text)
{
  static const char *const pairs[][2] = {{"\"", "\""}, {"'", "'"}, {"\u201c", "\u201d"}, {"\u2018", "\u2019"}, {"\u201e", "\u201c"}};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(pairs); i++) {
    if (!StartsWith(*text, pairs[i][0])) continue;
    *text += strlen(pairs[i][0]);
    return pairs[i][1];
  }
  return NULL;
}

/* Cuts the next line off *text */
static char *NextLine(char **text)
{
  char *line = *text;

  *text += strcspn(line, "\n");
  if (**text) *(*text)++ = '\0';
  return Trim(line);
}

static char *WithoutComment(char text[])
{
  text[strcspn(text, "#")] = '\0';
  return Trim(text);
}

/* A value that ends with a comma or a backslash goes on below. It is joined in place, which the line ends leave room for. */
static void JoinLines(char value[], char **text, int *line)
{
  for (char *end = value + strlen(value); end > value && strchr(",\\", end[-1]) && **text && !IsOptionName(*text + strspn(*text, " \t")); ++*line) {
    const char  *more   = WithoutComment(NextLine(text));
    const size_t length = strlen(more);

    if (!length) continue;
    if (end[-1] == '\\') end--;
    *end++ = '\n';
    end    = (char *)memmove(end, more, length + 1) + length;
  }
}

static PetscErrorCode ReadValue(Setting *setting, char rest[], char **text, int *line)
{
  const char *closing = OpenQuote(&rest);

  if (closing) {
    char *end = strstr(rest, closing);

    RequireOf(setting, end, "the quotation mark is not closed");
    RequireOf(setting, !*WithoutComment(end + strlen(closing)), "\"%.80s\" follows the quoted value", Trim(end + strlen(closing)));
    *end = '\0';
  } else {
    rest = WithoutComment(rest);
    JoinLines(rest, text, line);
    for (const char *c = rest; *c; c++)
      RequireOf(setting, *c != '-' || (c > rest && !strchr(BLANKS, c[-1])) || !IsOptionName(c),
                "\"%.80s\" looks like a second option: give it a line of its own, or put the value in quotes", c);
  }
  setting->value = rest;
  return PETSC_SUCCESS;
}

PetscErrorCode ReadPlain(Settings *settings, AddSetting *add, const char file[], char text[])
{
  for (int number = 1; *text; number++) {
    char *line = NextLine(&text);

    if (!*line || *line == '#') continue;
    const size_t length  = strcspn(line, BLANKS "=#");
    char        *rest    = line + length + strspn(line + length, BLANKS);
    const char  *word    = Simplify(PoolPrint("%.*s", (int)length, line));
    Setting      setting = {.name = word + strspn(word, "-"), .place = {file, number}};

    RequireAt(setting.place, *word == '-' && isalpha((unsigned char)*setting.name), "\"%.80s\" is no option: a line reads \"-name value\", or starts with #",
              line);
    PetscCall(ReadValue(&setting, Trim(rest + (*rest == '=')), &text, &number));
    PetscCall(add(settings, setting.place, setting.name, setting.value));
  }
  return PETSC_SUCCESS;
}
