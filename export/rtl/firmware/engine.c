#include "kernels.h"

/* The widths of the engine's and the ports' counters. */
typedef char fits_the_engine[LFPAE_LANES <= 120 && LFPAE_MAX_WINDOW <= 127 ? 1 : -1];

enum { SAMPLE_BYTES = 2 * LFPAE_LANES, ROW_BYTES = 4 * LFPAE_LANES };

/* Whether the engine's sums hold anything. They go to memory only when they are needed. */
static bool summing;

/* Takes `length` samples of a channel into the vector, from `first` forwards or backwards. */
#define GATHER(flags, first, way)                                                                  \
    (engine_shape(length, (way) * SAMPLE_BYTES, 1, 0, 0),                                          \
     CUSTOM(ENGINE_GATHER, HALVES | (flags), &channel[(first) * LFPAE_LANES], 0))

/* The sums or the differences of a channel that is folded so many times. */
static inline void fold(const int16_t *channel, int32_t length, int32_t folds, bool differences)
{
    if (!folds) {
        GATHER(0, 0, 1);
        return;
    }
    GATHER(0, 2 * length - 1, -1);
    if (folds == 2)
        GATHER(ADDS, 2 * length, 1);
    if (differences)
        GATHER(SUBTRACTS, 0, 1);
    else
        GATHER(ADDS, 0, 1);
    if (folds == 2)
        GATHER(ADDS, 4 * length - 1, -1);
}

void engine_transform(int32_t *rows, const int16_t *counts, const lfpae_dct *dct, int32_t width,
                      int32_t *scratch)
{
    const int8_t *weights = dct->weights;
    (void)scratch;
    for (int32_t leaf = 0; leaf <= dct->folds; leaf++) {
        const bool differences = leaf < dct->folds;
        const int32_t folds = leaf + differences, length = dct->window >> folds;
        const int32_t padded = (length + 3) & ~3;
        int32_t *first = differences ? &rows[LFPAE_LANES << leaf] : rows;
        CUSTOM(ENGINE_SIDE, 0, 0, dct->scale);
        for (int32_t c = 0; c < width; c++) {
            fold(&counts[c], length, folds, differences);
            engine_shape((length + 1) >> 1, 2, length, padded, ROW_BYTES << folds);
            CUSTOM(ENGINE_DOT, SCALES, weights, &first[c]);
        }
        weights += length * padded;
    }
}

#define SQUARE(flags)                                                                              \
    (summing ? CUSTOM(ENGINE_SQUARE, KEEPS | (flags), row, 0) : CUSTOM(ENGINE_SQUARE, flags, row, 0))

static inline uint64_t sum_of(int32_t c)
{
    return CUSTOM(ENGINE_TAKE, 0, 2 * c, 0) | (uint64_t)CUSTOM(ENGINE_TAKE, 0, 2 * c + 1, 0) << 32;
}

void engine_add_residuals(uint64_t *energies, const int32_t *row, const int32_t *made, int32_t width)
{
    (void)energies;
    engine_shape(1, 0, width, 4, 0);
    CUSTOM(ENGINE_SIDE, 0, made, 0);
    SQUARE(HAS_MADE);
    summing = true;
}

void engine_add_scores(uint64_t *scores, uint64_t *energies, const uint8_t *scales, int32_t added,
                       int32_t width)
{
    (void)energies;
    for (int32_t c = 0; c < width; c++)
        scores[c] += lfpae_score(sum_of(c), scales[c] + added);
    summing = false;
}

void engine_add_errors(uint64_t *errors, const int32_t *row, const int32_t *made, int32_t width)
{
    (void)errors;
    engine_shape(1, 0, width, 4, 0);
    CUSTOM(ENGINE_SIDE, 0, made, 0);
    if (made)
        SQUARE(HAS_MADE | ROUNDS);
    else
        SQUARE(ROUNDS);
    summing = true;
}

void engine_end_errors(uint64_t *errors, int32_t width)
{
    for (int32_t c = 0; summing && c < width; c++)
        errors[c] = sum_of(c);
    summing = false;
}

/* A live channel shows itself within a row or two. */
void engine_find_flat(uint8_t *flat, const int32_t *rows, int32_t window, int32_t width)
{
    for (int32_t c = 0; c < width; c++) {
        const int32_t *row = &rows[LFPAE_LANES + c];
        flat[c] = !*row;
        if (!flat[c])
            continue;
        int32_t any = 0, left = window - 1;
        for (; left >= 8 && !any; left -= 8, row += 8 * LFPAE_LANES)
#pragma clang loop unroll(full)
            for (int32_t n = 0; n < 8; n++)
                any |= row[n * LFPAE_LANES];
        for (; left && !any; left--, row += LFPAE_LANES)
            any = *row;
        flat[c] = !any;
    }
}

typedef uint32_t __attribute__((may_alias)) word;

void unrolled_clear(void *target, uint32_t bytes)
{
    word *to = target, *const end = to + bytes / 4;
    for (const word *even = end - bytes / 4 % 4; to != even; to += 4)
        to[0] = to[1] = to[2] = to[3] = 0;
    while (to != end)
        *to++ = 0;
}

void unrolled_copy(void *target, const void *source, uint32_t bytes)
{
    word *to = target, *const end = to + bytes / 4;
    const word *from = source;
    for (const word *even = end - bytes / 4 % 4; to != even; to += 4, from += 4) {
        const word first = from[0], second = from[1], third = from[2], fourth = from[3];
        to[0] = first, to[1] = second, to[2] = third, to[3] = fourth;
    }
    while (to != end)
        *to++ = *from++;
}
