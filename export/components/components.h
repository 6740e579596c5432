/* Predicts, quantises and codes the coefficients of one window's components. */
#ifndef LFPAE_COMPONENTS_H
#define LFPAE_COMPONENTS_H

#include "graph.h"
#include "range_coder.h"

/* What one window leaves for the next of its block. The contexts stay within +-600. */
typedef struct {
    int32_t decoded[LFPAE_COEFFICIENTS], step_index;
    int16_t by_coefficient[LFPAE_COEFFICIENTS], by_component[LFPAE_COMPONENTS], by_row[LFPAE_ROWS];
} lfpae_history;

typedef struct {
    int32_t down_component[LFPAE_WIDEST_BAND], in_band[LFPAE_WIDEST_BAND];
} lfpae_scratch;

/* `before` is only read, so a window can be coded again at another step. */
typedef struct {
    const lfpae_graph *graph;
    const uint16_t *probabilities;
    const lfpae_history *before;
    lfpae_history *after;
    lfpae_scratch *scratch;
    bool opens_block;
} lfpae_components;

/* `coarser` is by how many indices the step exceeds the trained one. */
typedef struct {
    int32_t size, coarser;
} lfpae_band_step;

/* Each transform defines these. Coefficient `j` is of `component` among all bands'. */
int32_t lfpae_coefficient(const lfpae_graph *graph, int32_t j, int32_t component);
lfpae_band_step lfpae_step_of_band(int32_t band, int32_t step_index);

/* Writes a packet's step, and starts `after`. */
void lfpae_put_step(const lfpae_components *window, lfpae_range_coder *coder, int32_t step_index);

/* At that step. Leaves the coefficients in `after`, as a decoder will have them. */
void lfpae_put_components(const lfpae_components *window, lfpae_range_coder *coder);

#endif
