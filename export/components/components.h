/* Predicts, quantises and codes the coefficients of one window's components, a row at a time. */
#ifndef LFPAE_COMPONENTS_H
#define LFPAE_COMPONENTS_H

#include "range_coder.h"

enum { LFPAE_CONTEXTS = 7, LFPAE_SCALE_CLASSES = 8 };

/* As lfpae.codecs.transform.coefficient_model describes them. */
typedef struct {
    const int8_t *scales, *context_weights;
    const uint16_t *tap_targets, *tap_sources;
    const int16_t *tap_weights;
    const int8_t *tap_boosts;
    const uint16_t *probabilities;
    const uint8_t *thresholds, *expected_sizes;
    int32_t coefficients, components, taps;
} lfpae_component_model;

/* Working space, for each component of a row: surprises down the rows, and their sum in the band.
 */
typedef struct {
    int32_t down, in_band;
} lfpae_column;

/* One pass through a window. `start` is the next coefficient, and `first` the band's component. */
typedef struct {
    const lfpae_component_model *model;
    const int16_t *before;
    int16_t *after;
    int32_t *decoded;
    lfpae_column *columns;
    int32_t start, first, row, tap, width, widest, step, coarser, nearby, distant, last_row;
    bool opens_block;
} lfpae_components;

/* `before` and `after` hold a sum of surprises for each coefficient, component and row. `before` is
 * only read, so a window can be coded again at another step. `decoded` is what the taps read: the
 * last window's coefficients, this one's, which are written here, and any older ones. */
void lfpae_start_components(lfpae_components *walk, const lfpae_component_model *model,
                            const int16_t *before, int16_t *after, int32_t *decoded,
                            lfpae_column *columns, bool opens_block);

/* `coarser` is by how many indices the step exceeds the trained one. */
void lfpae_start_band(lfpae_components *walk, int32_t width, int32_t step, int32_t coarser);

/* The values are under 2^30 in size. */
void lfpae_put_component_row(lfpae_components *walk, lfpae_range_coder *coder,
                             const int32_t *values);

void lfpae_end_band(lfpae_components *walk);

#endif
