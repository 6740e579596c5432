/* Steps and scales are logarithmic, eight to the octave. A scale chooses how a level is coded. */
#ifndef LFPAE_SCALES_H
#define LFPAE_SCALES_H

#include "arithmetic.h"
#include "model.h"
#include "range_coder.h"

/* The components' scales are those for the trained step. An empty packet fits under any cap. */
enum { LFPAE_OCTAVE = 8, LFPAE_TRAINED_STEP = 24, LFPAE_EMPTY_STEP = 127, LFPAE_STEP_BITS = 7 };
enum { LFPAE_LEAST_SCALE = -32, LFPAE_GREATEST_SCALE = 199 };

/* A table of probabilities, and how many of a level's low bits go raw. */
typedef struct {
    int32_t number, shift;
} lfpae_table;

static inline int32_t step_size(int32_t index)
{
    static const uint8_t mantissas[LFPAE_OCTAVE] = {32, 35, 38, 41, 45, 49, 54, 59};
    const int32_t held = (int32_t)clamp(index, 0, LFPAE_EMPTY_STEP - 1);
    return (int32_t)mantissas[held % LFPAE_OCTAVE] << held / LFPAE_OCTAVE;
}

/* About 8 log2(value), for a value from 1 to 2^32 - 1. */
static inline int32_t log_scale(int64_t value)
{
    const int32_t octave = bit_length((uint32_t)value >> 1);
    return LFPAE_OCTAVE * (octave - 1) + (int32_t)(value << 3 >> octave);
}

/* How large a level is, as the contexts see it: 0 for 0, 12 for 1, 18 for 2. */
static inline int32_t log_size(int64_t level)
{
    return log_scale(2 * magnitude(level) + 1);
}

static inline lfpae_table table_for(int64_t scale)
{
    const int32_t held = (int32_t)clamp(scale, LFPAE_LEAST_SCALE, LFPAE_GREATEST_SCALE);
    return held < 8 ? (lfpae_table){(held - LFPAE_LEAST_SCALE) / 2, 0}
                    : (lfpae_table){20 + held % 8 / 2, held / 8};
}

/* The mean of twice `log_size` over a table's levels. */
static inline int32_t expected_size(lfpae_table table)
{
    return lfpae_coder_expected_sizes[table.number] + 2 * LFPAE_OCTAVE * table.shift;
}

/* `tables` is every table's probabilities. Gives the level that a decoder will read. */
static inline int32_t put_level(lfpae_range_coder *coder, const uint16_t *tables, lfpae_table table,
                                int64_t level)
{
    const uint16_t *probabilities = &tables[LFPAE_UNARY_LIMIT * table.number];
    return (int32_t)lfpae_put_level(coder, probabilities, table.shift, level);
}

#endif
