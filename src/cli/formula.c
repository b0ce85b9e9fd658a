/* Formulas in x, y and z, by muparser */
#include "settings.h"
#include <muParserDLL.h>

enum {
  MAX_FORMULA     = 10000,
  MAX_QUOTED_TEXT = 1500 /* muparser copies its message, which may quote the whole formula, to a buffer of 2048 bytes */
};

/* Commas with and without a space after them, as in "0,5, 1", and no decimal point to say that all are separators */
bool HasDecimalComma(const char text[])
{
  bool tight = false;

  for (const char *c = strchr(text, ','); c; c = strchr(c + 1, ',')) tight |= c > text && isdigit((unsigned char)c[-1]) && isdigit((unsigned char)c[1]);
  return tight && (strchr(text, ';') || (strstr(text, ", ") && !strchr(text, '.')));
}

/* 1d-3 becomes 1e-3 */
void ReplaceFortranExponents(char text[])
{
  for (char *c = strchr(text, 'd'); c; c = strchr(c + 1, 'd'))
    if (c > text && strchr(DIGITS ".", c[-1]) && isdigit((unsigned char)c[1 + (c[1] == '-' || c[1] == '+')])) *c = 'e';
}

/* What muparser would accept, but with a meaning that nobody intends */
static PetscErrorCode CheckSigns(const char text[])
{
  Require(*text, "needs a value");
  Require(strlen(text) <= MAX_FORMULA, "a formula may have %d characters at most", MAX_FORMULA);
  Require(!HasDecimalComma(text), "\"%.80s\" seems to have a decimal comma: write a point, or a space after each comma", text);
  for (const char *c = text; *c; c++) {
    Require(strchr(NAME_SIGNS BLANKS "+-*/^().,<>=!&|?:", *c), "the formula \"%.80s\" may not hold the sign \"%.*s\"", text, PetscMax(CharacterLength(c), 1),
            c);
    Require(*c != '=' || c[1] == '=' || (c > text && strchr("<>=!", c[-1])), "the formula \"%.80s\" has a single =; comparison is ==", text);
  }
  return PETSC_SUCCESS;
}

static void DefineNames(Formula *formula, bool ofPosition)
{
  for (int a = 0; a < 3 && ofPosition; a++) mupDefineVar(formula->parser, (char[]){"xyz"[a], '\0'}, &formula->x[a]);
  mupClearConst(formula->parser); /* muparser's _pi has 13 digits */
  mupDefineConst(formula->parser, "pi", M_PI);
  mupDefineConst(formula->parser, "_pi", M_PI);
  mupDefineConst(formula->parser, "e", M_E);
  mupDefineConst(formula->parser, "_e", M_E);
  mupDefineFun1(formula->parser, "log", log, true); /* its base has changed between muparser's releases */
  mupDefineFun1(formula->parser, "erf", erf, true);
  mupDefineFun1(formula->parser, "erfc", erfc, true);
  mupDefineFun1(formula->parser, "floor", floor, true);
  mupDefineFun2(formula->parser, "pow", pow, true);
}

static PetscErrorCode Compile(Formula *formula, const char text[])
{
  int results = 0;

  mupSetExpr(formula->parser, text);
  (void)mupEvalMulti(formula->parser, &results);
  Require(!mupError(formula->parser), "the formula \"%.80s\" cannot be read: %s", text,
          strlen(text) <= MAX_QUOTED_TEXT ? mupGetErrorMsg(formula->parser) : PoolPrint("the fault is near position %d", mupGetErrorPos(formula->parser)));
  Require(results == 1, "\"%.80s\" must be one value, but has a comma: decimals take a point", text);
  for (int i = mupGetExprVarNum(formula->parser) - 1; i >= 0; i--) {
    const char *name;
    double     *variable;

    mupGetExprVar(formula->parser, (unsigned)i, &name, &variable);
    formula->usesX |= variable == &formula->x[0];
  }
  return PETSC_SUCCESS;
}

/* The formula may not move afterwards. After a failure there is nothing to destroy. */
PetscErrorCode FormulaCreate(const char text[], bool ofPosition, Formula *formula)
{
  char *plain = PoolPrint("%s", text);

  PetscCall(CheckSigns(text));
  ReplaceFortranExponents(plain);
  *formula = (Formula){.parser = mupCreate(muBASETYPE_FLOAT)};
  DefineNames(formula, ofPosition);
  const PetscErrorCode error = Compile(formula, plain);

  if (error) FormulaDestroy(formula);
  return error;
}

double FormulaAt(Formula *formula, const double x[3])
{
  memcpy(formula->x, x, sizeof(formula->x));
  return mupEval(formula->parser);
}

void FormulaDestroy(Formula *formula)
{
  if (formula->parser) mupRelease(formula->parser);
  formula->parser = NULL;
}
