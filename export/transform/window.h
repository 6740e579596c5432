/* One window of the one-layer transform: its components, and the rows that spill. */
#ifndef LFPAE_WINDOW_H
#define LFPAE_WINDOW_H

#include "components.h"
#include "graph.h"

#define LFPAE_CONTEXT_SUMS (LFPAE_COEFFICIENTS + LFPAE_COMPONENTS + LFPAE_ROWS)

/* What one window leaves for the next of its block. */
typedef struct {
    int32_t step_index;
    int16_t contexts[LFPAE_CONTEXT_SUMS];
} lfpae_history;

typedef struct {
    lfpae_column columns[LFPAE_WIDEST_BAND];
    int32_t values[LFPAE_WIDEST_BAND];
} lfpae_scratch;

/* `before` is only read, so a window can be coded again at another step. */
struct lfpae_window {
    const lfpae_graph *graph;
    const lfpae_history *before;
    lfpae_history *after;
    int32_t *decoded;
    lfpae_scratch *scratch;
    bool opens_block;
    uint8_t *payload;
};

#endif
