/* Every loop over all of a window's samples. kernels.c has each in portable C, which defines the
 * right answer.
 *
 * A target replaces any of them in a header of its own, named by -DLFPAE_KERNELS='"FILE.h"', which
 * declares its function and, for example, defines lfpae_project as that name.
 *
 * A row is one frequency of the DCT, across channels, in units of about a count. `width` is the
 * channels, padded to a multiple of 8; what the padding gives is ignored. Rows, and samples, lie
 * LFPAE_LANES apart. Every array is aligned to 4 bytes, and none overlaps another. */
#ifndef LFPAE_KERNELS_H
#define LFPAE_KERNELS_H

#include "sizes.h"

/* No row is as large, until its offset is taken off, which leaves it under four times this. */
#define LFPAE_LARGEST_ROW (INT32_C(5) << 16)
/* What is made from components is in 64ths of a row's unit, and under 2^29. */
enum { LFPAE_FRACTION_BITS = 6, LFPAE_UNIT = 1 << LFPAE_FRACTION_BITS };

/* A cosine is symmetric or antisymmetric about the window's middle. So the odd rows follow from the
 * first half less the reversed second, and the even rows from their sums, which fold again.
 *
 * `weights` has a square for each fold's differences, and then one for the last sums. A square has
 * its rows in order, each padded with zeros to a multiple of 4. No sum leaves 32 bits. */
typedef struct {
    const int8_t *weights;
    int32_t window, folds;
    /* A row is (sum * scale + 2^31) >> 32. Its low bits are zeros: it has 11 others at most. */
    int32_t scale;
} lfpae_dct;

#define LFPAE_DCT_SCRATCH (4 * LFPAE_MAX_WINDOW + 32)

/* Fills the window's rows from its counts. */
void lfpae_portable_transform(int32_t *rows, const int16_t *counts, const lfpae_dct *dct,
                              int32_t width, int32_t scratch[LFPAE_DCT_SCRATCH]);

/* sums[k] = the sum of row[c] * basis[k * width + c], modulo 2^32, for k below `count`. The row is
 * LFPAE_LARGEST_ROW in size at most. */
void lfpae_portable_project(int32_t *sums, const int32_t *row, const int8_t *basis, int32_t count,
                            int32_t width);

/* made[c] = ((64 + the sum of amounts[k] * basis[k * width + c]) >> 7) * gains[c] >> 6, where the
 * sum and the product wrap at 32 bits. `count` is 1 or more. */
void lfpae_portable_synthesise(int32_t *made, const int32_t *amounts, const int8_t *basis,
                               int32_t count, const uint16_t *gains, int32_t width);

/* energies[c] += (row[c] - (made[c] >> 6))^2, with the difference held within +-2^17. */
void lfpae_portable_add_residuals(uint64_t *energies, const int32_t *row, const int32_t *made,
                                  int32_t width);

/* scores[c] += lfpae_score(energies[c], scales[c] + added), and energies[c] = 0. */
void lfpae_portable_add_scores(uint64_t *scores, uint64_t *energies, const uint8_t *scales,
                               int32_t added, int32_t width);

/* Whether any |64 row[c] - made[c]| is above steps[c]. A null `made` stands for zeros. */
bool lfpae_portable_exceeds(const int32_t *row, const int32_t *made, const int32_t *steps,
                            int32_t width);

/* errors[c] += (row[c] - ((made[c] + 32) >> 6))^2. A null `made` stands for zeros. */
void lfpae_portable_add_errors(uint64_t *errors, const int32_t *row, const int32_t *made,
                               int32_t width);

/* A target may keep those sums elsewhere until lfpae_end_errors(errors, width), which ends each run
 * of them. The errors are 0 when a run starts. */

/* flat[c] = whether channel c is 0 in every row but the first. */
void lfpae_portable_find_flat(uint8_t *flat, const int32_t *rows, int32_t window, int32_t width);

/* sums[c] = the sum over rows of rows[row][c] * weights[row], modulo 2^32. Only under a bound. */
void lfpae_portable_weigh_rows(int32_t *sums, const int32_t *rows, const int32_t *weights,
                               int32_t window, int32_t width);

/* `bytes` is a multiple of 4, and may be 0. */
void lfpae_portable_clear(void *target, uint32_t bytes);
void lfpae_portable_copy(void *target, const void *source, uint32_t bytes);

/* A squared size as a score: about 59 * 2^(10 - eighths / 8) times it, modulo 2^64. */
uint64_t lfpae_score(uint64_t energy, int32_t eighths);

#ifdef LFPAE_KERNELS
#include LFPAE_KERNELS
#elif defined(__GNUC__) && defined(__thumb2__) && defined(__ARM_FEATURE_DSP) &&                    \
    !defined(LFPAE_PORTABLE)
#include "dsp_kernels.h"
#endif

#ifndef lfpae_transform
#define lfpae_transform lfpae_portable_transform
#endif
#ifndef lfpae_project
#define lfpae_project lfpae_portable_project
#endif
#ifndef lfpae_synthesise
#define lfpae_synthesise lfpae_portable_synthesise
#endif
#ifndef lfpae_add_residuals
#define lfpae_add_residuals lfpae_portable_add_residuals
#endif
#ifndef lfpae_add_scores
#define lfpae_add_scores lfpae_portable_add_scores
#endif
#ifndef lfpae_exceeds
#define lfpae_exceeds lfpae_portable_exceeds
#endif
#ifndef lfpae_add_errors
#define lfpae_add_errors lfpae_portable_add_errors
#endif
#ifndef lfpae_end_errors
#define lfpae_end_errors(errors, width) ((void)0)
#endif
#ifndef lfpae_find_flat
#define lfpae_find_flat lfpae_portable_find_flat
#endif
#ifndef lfpae_weigh_rows
#define lfpae_weigh_rows lfpae_portable_weigh_rows
#endif
#ifndef lfpae_clear
#define lfpae_clear lfpae_portable_clear
#endif
#ifndef lfpae_copy
#define lfpae_copy lfpae_portable_copy
#endif

#endif
