/* YAML option files, as PETSc understands them: nested keys are joined by underscores, and lists by commas */
#include "cli/reading/settings.h"

#if defined(HAVE_YAML)
  #include <yaml.h>

enum {
  MAX_DEPTH     = 16,
  MAX_ANCHORS   = 1000,
  MAX_BYTES     = 32000000, /* of the values, when aliases are written out */
  MAX_TAB_WIDTH = 8
};

typedef struct {
  Settings       *settings;
  AddSetting     *add;
  const char     *file;
  yaml_document_t document;
  size_t          keys, bytes;
} Reader;

static Place PlaceOf(const Reader *reader, yaml_mark_t mark)
{
  return (Place){reader->file, (int)mark.line + 1};
}

/* The file's least indentation by spaces */
static size_t TabWidth(const char text[])
{
  size_t width = MAX_TAB_WIDTH;

  for (const char *end = strchr(text, '\n'); end; end = strchr(end + 1, '\n')) {
    const size_t spaces = strspn(end + 1, " ");

    if (spaces && !strchr(BLANKS "#", end[1 + spaces])) width = PetscMin(width, spaces);
  }
  return width;
}

/* YAML forbids tabs before a key. Each becomes one level. */
static char *ExpandIndentation(const char text[])
{
  const size_t width = TabWidth(text);
  size_t       tabs = 0, column = 0;
  bool         indenting = true;

  for (const char *c = text; *c; c++) tabs += *c == '\t';
  char *expanded = PoolGet(strlen(text) + width * tabs + 1, 1), *next = expanded;

  for (; *text; text++) {
    indenting = *text == '\n' || (indenting && strchr(" \t-", *text));
    do {
      *next++ = indenting && *text == '\t' ? ' ' : *text;
      column  = *text == '\n' ? 0 : column + 1;
    } while (indenting && *text == '\t' && column % width);
  }
  return expanded;
}

static PetscErrorCode CheckSyntax(const Reader *reader, const yaml_parser_t *parser, int parsed)
{
  RequireAt(PlaceOf(reader, parser->problem_mark), parsed, "not valid YAML: %s", parser->problem ? parser->problem : "the memory ran out");
  return PETSC_SUCCESS;
}

/* Loading takes a time that grows as the square of the depth, and of the number of anchors */
static PetscErrorCode CheckLimits(Reader *reader, yaml_parser_t *parser)
{
  int depth = 0, anchors = 0;

  for (yaml_event_type_t type = YAML_NO_EVENT; type != YAML_STREAM_END_EVENT;) {
    yaml_event_t event;

    PetscCall(CheckSyntax(reader, parser, yaml_parser_parse(parser, &event)));
    const Place place = PlaceOf(reader, event.start_mark);

    type = event.type;
    depth += (type == YAML_MAPPING_START_EVENT || type == YAML_SEQUENCE_START_EVENT) - (type == YAML_MAPPING_END_EVENT || type == YAML_SEQUENCE_END_EVENT);
    anchors += (type == YAML_SCALAR_EVENT && event.data.scalar.anchor) || (type == YAML_MAPPING_START_EVENT && event.data.mapping_start.anchor) ||
               (type == YAML_SEQUENCE_START_EVENT && event.data.sequence_start.anchor);
    yaml_event_delete(&event);
    RequireAt(place, depth <= MAX_DEPTH && anchors <= MAX_ANCHORS, "YAML may be nested %d deep and have %d anchors at most", MAX_DEPTH, MAX_ANCHORS);
  }
  return PETSC_SUCCESS;
}

static const char *TextOf(const yaml_node_t *scalar)
{
  const char *text   = (const char *)scalar->data.scalar.value;
  const bool  isNull = scalar->data.scalar.style == YAML_PLAIN_SCALAR_STYLE && FindWord(text, (const char *[]){"~", "null", NULL}) >= 0;

  return isNull ? "" : text;
}

static bool IsText(const yaml_node_t *node)
{
  return node->type == YAML_SCALAR_NODE && strlen((const char *)node->data.scalar.value) == node->data.scalar.length;
}

static PetscErrorCode CountBytes(Reader *reader, const Setting *setting, size_t bytes)
{
  reader->bytes += bytes;
  RequireOf(setting, reader->bytes <= MAX_BYTES, "the file's aliases make it larger than %d MB", MAX_BYTES / 1000000);
  return PETSC_SUCCESS;
}

/* The spacing is kept, since it tells of decimal commas */
static PetscErrorCode JoinItems(Reader *reader, const yaml_node_t *list, Setting *setting)
{
  const yaml_node_item_t *items = list->data.sequence.items.start;
  const ptrdiff_t         count = list->data.sequence.items.top - items;
  const size_t            start = reader->bytes;

  for (ptrdiff_t i = 0; i < count; i++) {
    const yaml_node_t *item = yaml_document_get_node(&reader->document, items[i]);

    RequireOf(setting, IsText(item), "a list may hold numbers and words only");
    RequireOf(setting, !strchr(TextOf(item), ','), "the item \"%.80s\" has a comma: decimals take a point", TextOf(item));
    RequireOf(setting, *TextOf(item), "item %td of the list is empty", i + 1);
    PetscCall(CountBytes(reader, setting, item->data.scalar.length + 2));
  }
  char *next = PoolGet(reader->bytes - start + 1, 1);

  setting->value = next;
  for (ptrdiff_t i = 0; i < count; i++) {
    const yaml_node_t *item = yaml_document_get_node(&reader->document, items[i]);

    if (i) {
      const yaml_mark_t before = yaml_document_get_node(&reader->document, items[i - 1])->end_mark;

      next = stpcpy(next, before.line != item->start_mark.line ? ",\n" : before.index + 1 == item->start_mark.index ? "," : ", ");
    }
    next = stpcpy(next, TextOf(item));
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode ReadValue(Reader *reader, const yaml_node_t *node, Setting setting)
{
  if (node->type == YAML_SEQUENCE_NODE) PetscCall(JoinItems(reader, node, &setting));
  else {
    RequireOf(&setting, IsText(node), "the value holds a zero byte");
    PetscCall(CountBytes(reader, &setting, node->data.scalar.length));
    setting.value = Trim(PoolPrint("%s", TextOf(node)));
  }
  return reader->add(reader->settings, setting.place, setting.name, setting.value);
}

/* What a mapping takes from "<<" yields to its own keys, so that counts as coming from another file */
static PetscErrorCode ReadMapping(Reader *reader, const yaml_node_t *node, const char prefix[], const char file[], int depth)
{
  const Place start = PlaceOf(reader, node->start_mark);

  RequireAt(start, node->type == YAML_MAPPING_NODE, "\"name: value\" is expected here, with a space after the colon");
  RequireAt(start, depth <= MAX_DEPTH, "aliases nest deeper than %d, or contain themselves", MAX_DEPTH);
  for (int merging = 1; merging >= 0; merging--) {
    for (const yaml_node_pair_t *pair = node->data.mapping.pairs.start; pair < node->data.mapping.pairs.top; pair++) {
      const yaml_node_t *key = yaml_document_get_node(&reader->document, pair->key), *value = yaml_document_get_node(&reader->document, pair->value);
      const Place        place = {file, PlaceOf(reader, key->start_mark).line};

      RequireAt(place, IsText(key) && key->data.scalar.length < 256, "a key must be a short word");
      RequireAt(place, ++reader->keys <= 10 * MAX_SETTINGS, "there may be %d options at most", MAX_SETTINGS);
      const char *word = (const char *)key->data.scalar.value, *name = PoolPrint("%s%s", prefix, word + (*word == '-'));
      const bool  isInclude = EndsWith((const char *)value->tag, "!include"), isMerge = strcmp(word, "<<") == 0;

      if (isMerge != merging || (StartsWith(word, "$$") && !isInclude)) continue;
      if (isMerge) PetscCall(ReadMapping(reader, value, prefix, PoolPrint("%s", file), depth + 1));
      else if (value->type == YAML_MAPPING_NODE) PetscCall(ReadMapping(reader, value, PoolPrint("%s_", name), file, depth + 1));
      else PetscCall(ReadValue(reader, value, (Setting){.name = StartsWith(word, "$$") ? "options_file_yaml" : name, .place = place}));
    }
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode ReadDocuments(Reader *reader, yaml_parser_t *parser)
{
  for (bool more = true; more;) {
    PetscCall(CheckSyntax(reader, parser, yaml_parser_load(parser, &reader->document)));
    const yaml_node_t   *root  = yaml_document_get_root_node(&reader->document);
    const PetscErrorCode error = !root || (IsText(root) && !*TextOf(root)) ? PETSC_SUCCESS : ReadMapping(reader, root, "", reader->file, 1);

    more = root;
    yaml_document_delete(&reader->document);
    PetscCall(error);
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode Parse(Reader *reader, const char text[], PetscErrorCode (*pass)(Reader *, yaml_parser_t *))
{
  yaml_parser_t parser;

  Require(yaml_parser_initialize(&parser), "the memory ran out");
  yaml_parser_set_input_string(&parser, (const unsigned char *)text, strlen(text));
  const PetscErrorCode error = pass(reader, &parser);

  yaml_parser_delete(&parser);
  return error;
}

PetscErrorCode ReadYAML(Settings *settings, AddSetting *add, const char file[], const char text[])
{
  Reader reader = {.settings = settings, .add = add, .file = file};

  text = ExpandIndentation(text);
  PetscCall(Parse(&reader, text, CheckLimits));
  return Parse(&reader, text, ReadDocuments);
}

#else

PetscErrorCode ReadYAML(Settings *settings, AddSetting *add, const char file[], const char text[])
{
  (void)settings;
  (void)add;
  (void)text;
  Complain("%.500s: this " PROGRAM " was built without libyaml, and reads plain option files only", file);
  return PETSC_ERR_SUP;
}

#endif
