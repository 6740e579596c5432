/* Between a row's channels and its components. Rows are in whole units of about a count, and what
 * is made from components is in 64ths of that. Sums wrap at 32 bits, as the decoder's do. */
#ifndef LFPAE_SPATIAL_H
#define LFPAE_SPATIAL_H

#include "arithmetic.h"
#include "graph.h"

#define LFPAE_LARGEST_ROW (INT32_C(5) << 16)
/* Of a coefficient, or of a row in 64ths. */
#define LFPAE_LARGEST_VALUE (INT32_C(1) << 29)

enum { LFPAE_FRACTION_BITS = 6, LFPAE_UNIT = 1 << LFPAE_FRACTION_BITS };

/* From the sum of a row's channels times the component's weights. */
static inline int32_t coefficient_of(int32_t component, int32_t sum)
{
    const int64_t scaled = (int64_t)sum * lfpae_coder_gains[component] + (INT32_C(1) << 15);
    return (int32_t)saturate(shift_down(scaled, 16), LFPAE_LARGEST_VALUE);
}

/* How much of the component's weights a coefficient stands for. */
static inline int32_t amount_of(int32_t component, int32_t value)
{
    const int64_t scaled = (int64_t)value * lfpae_coder_gains[component] + (INT32_C(1) << 16);
    return (int32_t)shift_down(scaled, 17);
}

/* Channel `c` of the row that `amounts` of its components make, in 64ths. */
static inline int32_t synthesise(const lfpae_row *row, const int32_t *amounts, int32_t c)
{
    uint32_t sum = 1 << 6;
    for (int32_t k = 0; k < row->width; k++)
        sum += (uint32_t)basis_weight(row, k, c) * (uint32_t)amounts[k];
    return (int32_t)shift_down(wrap(shift_down(wrap(sum), 7) * lfpae_coder_channel_gains[c]), 6);
}

#endif
