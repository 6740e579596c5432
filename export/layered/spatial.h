/* Between a row's channels and its components. Sums wrap at 32 bits, as the decoder's do. */
#ifndef LFPAE_SPATIAL_H
#define LFPAE_SPATIAL_H

#include "image.h"
#include "scales.h"

/* Of a coefficient, or of a row in 64ths. */
#define LFPAE_LARGEST_VALUE (INT32_C(1) << 29)

/* A row, its band, its first coefficient, its first component and how many it has, and the row
 * that follows its band. */
typedef struct {
    int32_t number, band, start, first, count, band_end;
    const int8_t *basis;
} lfpae_row;

#define FOR_EACH_ROW(row, p) for (first_row(&row, p); row.count; next_row(&row, p))

static inline void first_row(lfpae_row *row, const lfpae_parameters *p)
{
    row->number = row->band = row->start = row->first = 0;
    row->count = p->bands[0].components;
    row->band_end = p->bands[0].rows;
    row->basis = p->bases;
}

static inline void next_row(lfpae_row *row, const lfpae_parameters *p)
{
    row->start += row->count;
    if (++row->number < row->band_end)
        return;
    row->first += row->count;
    row->basis += row->count * p->width;
    row->count = 0;
    if (row->number < p->dct.window) {
        row->count = p->bands[++row->band].components;
        row->band_end += p->bands[row->band].rows;
    }
}

/* From the sum of a row's channels times the component's weights. */
static inline int32_t coefficient_of(int32_t sum, int32_t gain)
{
    return saturate32((int32_t)(((int64_t)sum * gain + 0x8000) >> 16), LFPAE_LARGEST_VALUE);
}

/* How much of the component's weights a coefficient stands for. */
static inline int32_t amount_of(int32_t value, int32_t gain)
{
    return (int32_t)(((int64_t)value * gain + 0x10000) >> 17);
}

/* Channel `c` of what lfpae_synthesise makes. */
static inline int32_t synthesise_channel(const lfpae_parameters *p, const lfpae_row *row,
                                         const int32_t *amounts, int32_t c)
{
    uint32_t sum = 64;
    for (int32_t k = 0; k < row->count; k++)
        sum += (uint32_t)row->basis[k * p->width + c] * (uint32_t)amounts[k];
    return (int32_t)((uint32_t)((int32_t)sum >> 7) * p->channel_gains[c]) >> 6;
}

/* Short windows stretch what is counted in windows by 2 to this power, to last as long. */
static inline int32_t pace(const lfpae_parameters *p)
{
    return max32(bit_length((uint32_t)(100 / p->dct.window)) - 1, 0);
}

#endif
