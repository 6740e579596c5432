/* The layered transform's integer graph, written out: the DCT, and each band's sums across
 * channels. It gives the integers that the graph's tables would, in about half their memory. */
#ifndef LFPAE_GRAPH_H
#define LFPAE_GRAPH_H

#include <stdbool.h>
#include <stdint.h>

#include "model.h"

typedef struct {
    /* The input, which is never overwritten. */
    int16_t counts[LFPAE_WINDOW_SAMPLES * LFPAE_CHANNELS];
    /* The output. A row is one frequency of the DCT, across channels. */
    int32_t sums[LFPAE_COEFFICIENTS], rows[LFPAE_ROWS][LFPAE_CHANNELS];
    /* One channel, folded about its middle. */
    int32_t folded[LFPAE_WINDOW_SAMPLES], differences[LFPAE_WINDOW_SAMPLES / 2];
    /* These stay 0: nothing here clips. */
    uint32_t clipped_inputs, clipped_activations;
} lfpae_graph;

/* A row, its band, its first coefficient, its first component and how many it has, and the row
 * that follows its band. */
typedef struct {
    int32_t number, band, start, first, width, band_end;
} lfpae_row;

static inline lfpae_row first_row(void)
{
    return (lfpae_row){0, 0, 0, 0, lfpae_coder_band_components[0], lfpae_coder_band_rows[0]};
}

static inline void next_row(lfpae_row *row)
{
    row->start += row->width;
    if (++row->number == row->band_end && row->band < LFPAE_BANDS - 1) {
        row->first += row->width;
        row->width = lfpae_coder_band_components[++row->band];
        row->band_end += lfpae_coder_band_rows[row->band];
    }
}

/* The weight of channel `c` in a row's component `k`. */
static inline int32_t basis_weight(const lfpae_row *row, int32_t k, int32_t c)
{
    return lfpae_graph_bases[(row->first + k) * LFPAE_CHANNELS + c];
}

static inline int32_t lfpae_count(const lfpae_graph *graph, int32_t index)
{
    return graph->counts[index];
}

static inline void lfpae_set_count(lfpae_graph *graph, int32_t index, int32_t count)
{
    graph->counts[index] = (int16_t)count;
}

void lfpae_run_graph(lfpae_graph *graph, bool opens_block);

/* The weight of a sample in a row, before the rows are scaled. */
int32_t lfpae_dct_weight(int32_t row, int32_t sample);

#ifdef LFPAE_TRACE
/* Yours to define. It is shown every value of the graph's output, in order, as layer 0. */
void lfpae_trace(int32_t layer, int32_t value);
#endif

#endif
