/* The operations of hdl/lfpae_engine.v, and the kernels that use them in place of kernels.c's.
 *
 * An operation reads `groups` groups of `terms` terms from its first operand on, and writes from its
 * second. The engine holds a vector `x` of 128 values, and a 64-bit sum for each of 128 channels. */
#ifndef LFPAE_ENGINE_H
#define LFPAE_ENGINE_H

#include "custom.h"

enum {
    ENGINE_SHAPE,      /* sets the counts and strides */
    ENGINE_SIDE,       /* sets the `side` array, and what DOT multiplies by */
    ENGINE_TAKE,       /* gives a word of the sums */
    ENGINE_GATHER,     /* x[j] = term j */
    ENGINE_DOT,        /* a term is two weights; each group gives their dot product with x */
    ENGINE_SYNTHESISE, /* a term is two channels' weights for x[j], and `side` their gains */
    ENGINE_SQUARE,     /* sum[c] = (term c - side[c] / 64)^2 */
    ENGINE_EXCEEDS     /* gives whether any |64 term c - side[c]| is above the second operand's */
};
/* Flags of GATHER: the terms have 16 bits; x[j] = term + x[j]; x[j] = term - x[j]. */
enum { HALVES = 1, ADDS = 2, SUBTRACTS = 4 };
/* Of DOT: it gives the product's high word, rounded. */
enum { SCALES = 1 };
/* Of SQUARE and EXCEEDS: `side` is not zeros; it adds to the sums; it rounds, and holds no limit. */
enum { HAS_MADE = 1, KEEPS = 2, ROUNDS = 4 };

/* Strides are in bytes. */
static inline void engine_shape(int32_t terms, int32_t term_stride, int32_t groups,
                                int32_t group_stride, int32_t out_stride)
{
    CUSTOM(ENGINE_SHAPE, 0, (uint32_t)term_stride << 16 | (uint32_t)(groups << 8 | terms),
           out_stride << 8 | group_stride);
}

static inline void engine_project(int32_t *sums, const int32_t *row, const int8_t *basis,
                                  int32_t count, int32_t width)
{
    engine_shape(width, 4, 1, 0, 0);
    CUSTOM(ENGINE_GATHER, 0, row, 0);
    engine_shape(width >> 1, 2, count, width, 4);
    CUSTOM(ENGINE_SIDE, 0, 0, 1);
    CUSTOM(ENGINE_DOT, 0, basis, sums);
}

static inline void engine_synthesise(int32_t *made, const int32_t *amounts, const int8_t *basis,
                                     int32_t count, const uint16_t *gains, int32_t width)
{
    engine_shape(count, 4, 1, 0, 0);
    CUSTOM(ENGINE_GATHER, 0, amounts, 0);
    engine_shape(count, width, width >> 1, 2, 4);
    CUSTOM(ENGINE_SIDE, 0, gains, 0);
    CUSTOM(ENGINE_SYNTHESISE, 0, basis, made);
}

static inline bool engine_exceeds(const int32_t *row, const int32_t *made, const int32_t *steps,
                                  int32_t width)
{
    engine_shape(1, 0, width, 4, 4);
    CUSTOM(ENGINE_SIDE, 0, made, 0);
    return made ? CUSTOM(ENGINE_EXCEEDS, HAS_MADE, row, steps) : CUSTOM(ENGINE_EXCEEDS, 0, row, steps);
}

void engine_transform(int32_t *rows, const int16_t *counts, const lfpae_dct *dct, int32_t width,
                      int32_t *scratch);
void engine_add_residuals(uint64_t *energies, const int32_t *row, const int32_t *made, int32_t width);
void engine_add_scores(uint64_t *scores, uint64_t *energies, const uint8_t *scales, int32_t added,
                       int32_t width);
void engine_add_errors(uint64_t *errors, const int32_t *row, const int32_t *made, int32_t width);
void engine_end_errors(uint64_t *errors, int32_t width);
void engine_find_flat(uint8_t *flat, const int32_t *rows, int32_t window, int32_t width);
void unrolled_clear(void *target, uint32_t bytes);
void unrolled_copy(void *target, const void *source, uint32_t bytes);

/* What the load port found of the image in hand. */
extern bool image_is_intact;

#define lfpae_is_intact(image, bytes) image_is_intact
#define lfpae_transform engine_transform
#define lfpae_project engine_project
#define lfpae_synthesise engine_synthesise
#define lfpae_add_residuals engine_add_residuals
#define lfpae_add_scores engine_add_scores
#define lfpae_exceeds engine_exceeds
#define lfpae_add_errors engine_add_errors
#define lfpae_end_errors engine_end_errors
#define lfpae_find_flat engine_find_flat
#define lfpae_clear unrolled_clear
#define lfpae_copy unrolled_copy

#endif
