/* Steps and scales are logarithmic, eight to the octave. A scale chooses how a level is coded. */
#ifndef LFPAE_SCALES_H
#define LFPAE_SCALES_H

#include "range_coder.h"

/* The components' scales are those for the trained step. An empty packet fits under any cap. */
enum { LFPAE_OCTAVE = 8, LFPAE_TRAINED_STEP = 24, LFPAE_EMPTY_STEP = 127, LFPAE_STEP_BITS = 7 };
enum { LFPAE_LEAST_SCALE = -32, LFPAE_GREATEST_SCALE = 199, LFPAE_TABLES = 24 };

/* A table of probabilities, and how many of a level's low bits go raw. */
typedef struct {
    int32_t number, shift;
} lfpae_table;

extern const uint8_t lfpae_mantissas[LFPAE_OCTAVE];

static inline int32_t step_size(int32_t index)
{
    const int32_t held = clamp32(index, 0, LFPAE_EMPTY_STEP - 1);
    return (int32_t)lfpae_mantissas[held & 7] << (held >> 3);
}

/* About 8 log2(value), for a value above 0. */
static inline int32_t log_scale(uint32_t value)
{
    const int32_t bits = bit_length(value);
    return LFPAE_OCTAVE * (bits - 2) + (int32_t)(value << (32 - bits) >> 28);
}

/* How large a level is, as the contexts see it: 0 for 0, 12 for 1, 18 for 2. */
static inline int32_t log_size(int32_t level)
{
    return level ? log_scale(2 * (uint32_t)abs32(level) + 1) : 0;
}

static inline lfpae_table table_for(int32_t scale)
{
    if (scale < 8)
        return (lfpae_table){max32(scale - LFPAE_LEAST_SCALE, 0) >> 1, 0};
    const int32_t held = min32(scale, LFPAE_GREATEST_SCALE);
    return (lfpae_table){20 + ((held & 7) >> 1), held >> 3};
}

/* The mean of twice `log_size` over a table's levels. */
static inline int32_t expected_size(const uint8_t *expected_sizes, lfpae_table table)
{
    return expected_sizes[table.number] + 2 * LFPAE_OCTAVE * table.shift;
}

/* `tables` is every table's probabilities. */
static inline const uint16_t *table_in(const uint16_t *tables, lfpae_table table)
{
    return &tables[LFPAE_UNARY_LIMIT * table.number];
}

static inline void put_level(lfpae_range_coder *coder, const uint16_t *tables, lfpae_table table,
                             int32_t level)
{
    lfpae_put_level(coder, table_in(tables, table), table.shift, level);
}

#endif
