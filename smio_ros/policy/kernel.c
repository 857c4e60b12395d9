/* Proposes multipliers for all of a step's bounds. linear_program.py certifies them, so nothing in
 * this file can make a bound wrong.
 *
 * Each bound is a linear program, solved by Mehrotra's interior-point method. They share one
 * banded matrix, so LANES of them run side by side in a vector. Nothing is kept between calls.
 *
 * Every constraint, a row or a side of the box, is scaled to  t = a x + offset  with -1 <= t <= 1.
 */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define LANES 4
#define NARROWEST 1e-5 /* of a row's span; a narrower row is widened, for the factorisation */
#define NEGLIGIBLE 2e-3 /* of a row's reach: a smaller term is left out */
#define GAP 1.5e-3     /* of the width that is left: close enough to the best bound */
#define FEASIBLE 0.05  /* of a row's reach */
#define TO_BOUNDARY 0.98

typedef double Vector __attribute__((vector_size(8 * LANES)));
typedef int64_t Mask __attribute__((vector_size(8 * LANES)));
#define INLINE static inline __attribute__((always_inline))
#define ALL(x) ((Vector){0} + (x))
#define PICK(mask, a, b) ((Vector)(((mask) & (Mask)(a)) | (~(mask) & (Mask)(b))))
#define MAX(a, b) PICK((a) > (b), a, b)
#define ABS(a) ((Vector)((Mask)(a) & INT64_MAX))

typedef struct {
  Vector t, residual;   /* a x + offset - t, which each step shrinks */
  Vector above, below;  /* the multipliers of t <= 1 and of -1 <= t */
  Vector up, down;      /* 1 / (1 - t) and 1 / (1 + t) */
  Vector weight, pull;  /* Newton's step gives the multiplier pull + weight * dt */
  Vector dt, d_above, d_below, best;
} Constraint;

typedef struct {
  ptrdiff_t rows, columns, band;
  int *start, *column; /* compressed rows */
  int *source;         /* each row's place in the table */
  char *is_entry;      /* of the factor, laid out as that is */
  int *end, *entry;    /* the same, compressed: line i has those from end[i + 1] to end[i] */
  double *slope, *offset, *scale, *radius, farthest;
  Constraint *constraint; /* the rows, then the box */
  Vector *factor, *dx;
} Program;

/* Entry (i, j) of the normal matrix, or of its factor, is LINE(i)[j]. */
#define IN_BAND(matrix, i) ((matrix) + ((i) + 1) * (p->band - 1))
#define LINE(i) IN_BAND(p->factor, i)
#define EACH_OF_ROW(e, i) (ptrdiff_t e = p->start[i]; e < p->start[(i) + 1]; e++)
#define EACH_OF_LINE(e, i) (ptrdiff_t e = p->end[(i) + 1]; e < p->end[i]; e++)

/* Scales the table, and leaves out each row that the box already satisfies. */
static void load(Program *p, const double *table, const double *box, int rows, int height) {
  int width = p->band / 2, used = 0;
  for (int j = 0; j < p->columns; j++) p->radius[j] = 0.5 * (box[2 * j + 1] - box[2 * j]);
  p->rows = p->start[0] = 0;
  p->farthest = 0;
  for (int i = 0; i < rows; i++) {
    const double *row = table + (size_t)i * (p->band + 2);
    int begin = used, base = (i / height - 1) * width;
    double middle = row[0], reach = row[p->band + 1], span = 0;
    for (int k = base < 0 ? width : 0; k < p->band; k++) {
      if (row[k + 1] == 0) continue;
      int j = base + k;
      middle += row[k + 1] * (box[2 * j] + p->radius[j]);
      p->column[used] = j;
      p->slope[used] = row[k + 1] * p->radius[j];
      span += fabs(p->slope[used]);
      used += fabs(p->slope[used]) > NEGLIGIBLE * reach;
    }
    if (used == begin || !(span > 1e-100) || fabs(middle) + span <= reach) {
      used = begin;
      continue;
    }
    double scale = 1 / fmax(reach, NARROWEST * span);
    for (int e = begin; e < used; e++) p->slope[e] *= scale;
    p->offset[p->rows] = middle * scale;
    p->farthest = fmax(p->farthest, fabs(p->offset[p->rows]));
    p->scale[p->rows] = scale;
    p->source[p->rows] = i;
    p->start[++p->rows] = used;
  }
}

/* Most of the band stays zero, if the columns are eliminated from the last to the first: a block's
 * last ones have few ties. Eliminating a column hands its ties on to the next of them. */
static void find_entries(const Program *p) {
  memset(p->is_entry, 0, p->columns * p->band);
  for (ptrdiff_t i = 0; i < p->rows; i++) {
    char *line = IN_BAND(p->is_entry, p->column[p->start[i + 1] - 1]);
    for EACH_OF_ROW(e, i) line[p->column[e]] = 1;
  }
  int used = p->end[p->columns] = 0;
  for (ptrdiff_t i = p->columns - 1; i >= 0; i--) {
    for (ptrdiff_t j = i < p->band ? 0 : i + 1 - p->band; j < i; j++) {
      p->entry[used] = j;
      used += IN_BAND(p->is_entry, i)[j];
    }
    p->end[i] = used;
    for EACH_OF_LINE(e, i) IN_BAND(p->is_entry, p->entry[used - 1])[p->entry[e]] = 1;
  }
}

/* The sum of weight a a^T, as L^T D L. The diagonal holds 1 / D. */
INLINE void factorise(const Program *p) {
  const Constraint *rows = p->constraint, *box = rows + p->rows;
  for (ptrdiff_t i = 0; i < p->columns; i++) {
    for EACH_OF_LINE(e, i) LINE(i)[p->entry[e]] = ALL(0);
    LINE(i)[i] = box[i].weight;
  }
  for (ptrdiff_t i = 0; i < p->rows; i++)
    for EACH_OF_ROW(e, i) {
      Vector *line = LINE(p->column[e]), weighted = rows[i].weight * p->slope[e];
      for (ptrdiff_t f = p->start[i]; f <= e; f++) line[p->column[f]] += weighted * p->slope[f];
    }
  for (ptrdiff_t i = p->columns - 1; i >= 0; i--) {
    /* Only rounding can put a pivot below the box's own weight. */
    Vector *line = LINE(i), inverse = line[i] = 1 / MAX(line[i], box[i].weight);
    for (ptrdiff_t first = p->end[i + 1], e = p->end[i] - 1; e >= first; e--) {
      Vector *other = LINE(p->entry[e]), share = line[p->entry[e]] * inverse;
      for (ptrdiff_t f = first; f <= e; f++) other[p->entry[f]] -= share * line[p->entry[f]];
      line[p->entry[e]] = share;
    }
  }
}

/* Newton's step in every t, for the present pulls. */
INLINE void newton(const Program *p, const int *wanted, const Vector *sign) {
  Constraint *rows = p->constraint, *box = rows + p->rows;
  Vector *dx = p->dx;
  for (ptrdiff_t j = 0; j < p->columns; j++) dx[j] = -box[j].pull;
  for (int lane = 0; lane < LANES; lane++) dx[wanted[lane]][lane] += (*sign)[lane];
  for (ptrdiff_t i = 0; i < p->rows; i++) {
    Vector force = rows[i].pull + rows[i].weight * rows[i].residual;
    for EACH_OF_ROW(e, i) dx[p->column[e]] -= force * p->slope[e];
  }
  for (ptrdiff_t i = p->columns - 1; i >= 0; i--) {
    Vector *line = LINE(i), known = dx[i];
    for EACH_OF_LINE(e, i) dx[p->entry[e]] -= line[p->entry[e]] * known;
  }
  for (ptrdiff_t i = 0; i < p->columns; i++) {
    Vector *line = LINE(i), sum = dx[i] * line[i];
    for EACH_OF_LINE(e, i) sum -= line[p->entry[e]] * dx[p->entry[e]];
    box[i].dt = dx[i] = sum;
  }
  for (ptrdiff_t i = 0; i < p->rows; i++) {
    Vector sum = rows[i].residual;
    for EACH_OF_ROW(e, i) sum += dx[p->column[e]] * p->slope[e];
    rows[i].dt = sum;
  }
}

/* Leaves in `best` the multipliers that gave the least upper bound on sign * x[wanted]. */
INLINE void solve(const Program *p, const int *wanted, const Vector *sign, int iterations) {
  int count = p->rows + p->columns;
  Constraint *begin = p->constraint, *end = begin + count, *c;
  Vector one = ALL(1), best = one, infeasible = ALL(p->farthest), primal = ALL(0), dual = ALL(0);
  for (c = begin; c < end; c++) {
    c->t = c->dt = c->d_above = c->d_below = c->best = ALL(0);
    c->above = c->below = ALL(5.0 / count);
    c->residual = ALL(c < begin + p->rows ? p->offset[c - begin] : 0);
  }
  for (int iteration = 0; iteration < iterations; iteration++) {
    Vector gap = ALL(0);
    for (c = begin; c < end; c++) {
      c->t += primal * c->dt;
      c->residual -= primal * c->residual;
      c->above += dual * c->d_above;
      c->below += dual * c->d_below;
      Vector over = 1 - c->t, under = 1 + c->t, both = 1 / (over * under);
      c->up = under * both;
      c->down = over * both;
      c->weight = c->above * c->up + c->below * c->down;
      c->pull = ALL(0);
      gap += c->above * over + c->below * under;
    }
    factorise(p);

    /* The predictor aims at the optimum. How far it gets says how near to aim in earnest. */
    newton(p, wanted, sign);
    Vector most = ALL(0), least = ALL(0);
    for (c = begin; c < end; c++) {
      Vector rise = c->dt * c->up, fall = -c->dt * c->down;
      Vector nearer = MAX(rise, fall), farther = MAX(-rise, -fall);
      most = MAX(most, nearer);
      least = MAX(least, farther);
    }
    Vector blocked = MAX(most, 1 + least), length = 1 / blocked, left = 1 - length;
    Vector target = left * left * left * gap / (2.0 * count);
    for (c = begin; c < end; c++) {
      Vector bend_above = c->above * (c->dt * c->up - 1) * c->dt * length;
      Vector bend_below = c->below * (c->dt * c->down + 1) * c->dt * length;
      c->d_above = (target + bend_above) * c->up;
      c->d_below = (target + bend_below) * c->down;
      c->pull = c->d_above - c->d_below;
    }

    newton(p, wanted, sign);
    Vector bound = ALL(0);
    primal = dual = ALL(TO_BOUNDARY);
    for (c = begin; c < end; c++) {
      Vector rise = c->dt * c->up, fall = -c->dt * c->down, both = -1 / (c->above * c->below);
      c->d_above += c->above * (rise - 1);
      c->d_below += c->below * (fall - 1);
      Vector a = c->d_above * c->below * both, b = c->d_below * c->above * both;
      Vector nearer = MAX(rise, fall), weaker = MAX(a, b);
      primal = MAX(primal, nearer);
      dual = MAX(dual, weaker);
      c->pull += c->weight * c->dt;
      bound += ABS(c->pull);
    }
    primal = TO_BOUNDARY / primal;
    dual = TO_BOUNDARY / dual;
    infeasible -= primal * infeasible;

    for (int i = 0; i < p->rows; i++) bound -= begin[i].pull * p->offset[i];
    Mask better = (bound < best) & (best > -2);
    best = PICK(better, bound, best);
    for (c = begin; c < begin + p->rows; c++) c->best = PICK(better, c->pull, c->best);
    int done = 1;
    for (int lane = 0; lane < LANES; lane++) {
      c = begin + p->rows + wanted[lane];
      double reached = (*sign)[lane] * (c->t[lane] + primal[lane] * c->dt[lane]);
      double width = fmax(best[lane] + best[lane ^ 1], 0.01);
      /* Below -1, the bound has left the box: the rows contradict each other. */
      done &= best[lane] <= -2 || bound[lane] != bound[lane] ||
              (infeasible[lane] < FEASIBLE && best[lane] - reached < GAP * width);
    }
    if (done) return;
  }
}

/* By value, so that the compiler may keep its members in registers. */
typedef void Solve(Program, const int *, const Vector *, int);
static void solve_plain(Program p, const int *wanted, const Vector *sign, int iterations) {
  solve(&p, wanted, sign, iterations);
}
#ifdef __x86_64__
/* Chosen when the module runs, so the build is tied to no processor. */
__attribute__((target("avx2,fma"))) static void solve_wide(
    Program p, const int *wanted, const Vector *sign, int iterations) {
  solve(&p, wanted, sign, iterations);
}
#define SOLVER \
  (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") ? solve_wide : solve_plain)
#else
#define SOLVER solve_plain
#endif

/* Bound 2k is the upper end of column wanted[k], and bound 2k + 1 that of its negative. */
static void solve_all(const Program *p, const int32_t *wanted, int bounds, int iterations,
                      double *multipliers) {
  Solve *chosen = SOLVER;
  for (int first = 0; first < bounds && p->rows; first += LANES) {
    int columns[LANES];
    Vector sign;
    for (int lane = 0; lane < LANES; lane++) {
      columns[lane] = wanted[(first + lane < bounds ? first + lane : first) / 2];
      sign[lane] = lane % 2 ? -1 : 1;
    }
    chosen(*p, columns, &sign, iterations);
    for (int i = 0; i < p->rows; i++)
      for (int lane = 0; lane < LANES && first + lane < bounds; lane++)
        multipliers[(size_t)p->source[i] * bounds + first + lane] =
            p->constraint[i].best[lane] * p->scale[i] * p->radius[columns[lane]];
  }
}

/* Returns the block of memory that the program's arrays share, or NULL. */
static void *allocate(Program *p, size_t rows) {
  size_t columns = p->columns, entries = rows * p->band + 1, cells = columns * p->band;
  char *block = malloc(
      sizeof(Constraint) * (rows + columns) + sizeof(Vector) * (cells + columns + 1) +
      sizeof(double) * (entries + 2 * rows + columns) +
      sizeof(int) * (entries + 2 * rows + 2 + columns + cells) + cells);
  if (!block) return NULL;
  p->constraint = (Constraint *)(block + -(uintptr_t)block % sizeof(Vector));
  p->factor = (Vector *)(p->constraint + rows + columns);
  p->dx = p->factor + cells;
  p->slope = (double *)(p->dx + columns);
  p->offset = p->slope + entries;
  p->scale = p->offset + rows;
  p->radius = p->scale + rows;
  p->column = (int *)(p->radius + columns);
  p->start = p->column + entries;
  p->source = p->start + rows + 1;
  p->end = p->source + rows;
  p->entry = p->end + columns + 1;
  p->is_entry = (char *)(p->entry + cells);
  return block;
}

static PyObject *propose(PyObject *module, PyObject *arguments) {
  (void)module;
  Py_buffer table, box, wanted, multipliers;
  int blocks, height, width, iterations;
  if (!PyArg_ParseTuple(arguments, "(iii)y*y*y*iw*", &blocks, &height, &width, &table, &box,
                        &wanted, &iterations, &multipliers))
    return NULL;
  /* As doubles, the products of sizes cannot overflow. */
  double rows = (double)blocks * height, columns = (double)blocks * width;
  double cells = rows * (2.0 * width + 2), bounds = 2 * (wanted.len / 4);
  int fits = blocks > 0 && height > 0 && width > 0 && cells < 1e9 && bounds < 1e9 &&
             columns * width < 5e8 &&
             table.len == 8 * cells && box.len == 16 * columns &&
             multipliers.len == 8 * rows * bounds;
  for (int k = 0; fits && 2 * k < bounds; k++)
    fits = ((int32_t *)wanted.buf)[k] >= 0 && ((int32_t *)wanted.buf)[k] < columns;
  void *block = NULL;
  if (fits) {
    Program program = {.columns = (int)columns, .band = 2 * width};
    if ((block = allocate(&program, (size_t)rows))) {
      memset(multipliers.buf, 0, multipliers.len);
      load(&program, table.buf, box.buf, (int)rows, height);
      find_entries(&program);
      solve_all(&program, wanted.buf, (int)bounds, iterations, multipliers.buf);
    }
  }
  PyBuffer_Release(&table);
  PyBuffer_Release(&box);
  PyBuffer_Release(&wanted);
  PyBuffer_Release(&multipliers);
  if (!fits) return PyErr_Format(PyExc_ValueError, "the arrays do not fit the shape");
  if (!block) return PyErr_NoMemory();
  free(block);
  Py_RETURN_NONE;
}

static PyMethodDef methods[] = {
    {"propose", propose, METH_VARARGS, "(shape, table, box, wanted, iterations, multipliers)"},
    {NULL, NULL, 0, NULL}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_kernel", .m_methods = methods};

PyMODINIT_FUNC PyInit__kernel(void) { return PyModule_Create(&definition); }
