/* Predicts, quantises and codes one window of the learned transform, at a given step. */
#ifndef LFPAE_WINDOW_H
#define LFPAE_WINDOW_H

#include "graph.h"

/* Step indices: eight to the octave. An empty packet fits under any cap. */
enum { LFPAE_OCTAVE = 8, LFPAE_TRAINED_STEP = 24, LFPAE_EMPTY_STEP = 127 };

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
    const lfpae_history *before;
    lfpae_history *after;
    lfpae_scratch *scratch;
    bool opens_block;
    uint8_t *payload;
} lfpae_window;

/* Gives the payload's length. If that exceeds LFPAE_PAYLOAD_BYTES, the payload is not usable. */
int32_t lfpae_code_at_step(const lfpae_window *window, int32_t step_index);

#endif
