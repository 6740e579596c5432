/* The integer graph, as tables that model.c fills in. */
#ifndef LFPAE_GRAPH_H
#define LFPAE_GRAPH_H

#include <stdbool.h>
#include <stdint.h>

#include "model.h"

/* (height, width, channels), with channels fastest. A value is stored as its distance from `least`,
 * in `bytes` bytes, lowest first. So tensors of any width can share one array of bytes. */
typedef struct {
    int32_t height, width, channels;
    int32_t offset, least, bytes;
} lfpae_tensor;

typedef enum {
    LFPAE_CONV, /* pointwise and dense layers too, with a kernel of 1 x 1 */
    LFPAE_PRUNED,
    LFPAE_DEPTHWISE,
    LFPAE_SUM_POOL,
    LFPAE_MAX_POOL,
    LFPAE_REQUANTIZE,
    LFPAE_CLAMP,
    LFPAE_LOOKUP,
    LFPAE_ADD,
    LFPAE_SUBTRACT,
    LFPAE_GATHER,
    LFPAE_TRANSPOSE,
    LFPAE_DELAY
} lfpae_op;

typedef struct lfpae_layer {
    lfpae_op op;
    lfpae_tensor input, output;
    /* If not null, this layer's values go straight to that one, and are never stored. */
    const struct lfpae_layer *then;
    /* Whether an earlier layer's `then` names this one. */
    bool fused;
    union {
        struct {
            const int8_t *weight;
            int32_t rows, columns, stride[2], padding[2];
        } kernel;
        struct {
            /* By column of tiles, input and kept weight. */
            const int8_t *weight;
            /* Two to a byte, the low half first. If null, the LFSRs make them. */
            const uint8_t *index;
            uint8_t kept, seeds[4];
        } pruned;
        struct {
            const int32_t *bias; /* or null */
            const uint16_t *multiplier;
            const uint8_t *shift;
        } requantize;
        struct {
            int32_t low, high;
            bool activation, input_stage;
        } clamp;
        struct {
            const uint8_t *table; /* stored like the output */
            int64_t first;
        } lookup;
        struct {
            /* Four numbers for each run of values: source, start, stride, count. */
            const int32_t *runs;
            const lfpae_tensor *sources;
        } gather;
        int32_t strides[3]; /* of a transposition's input, for each axis of its output */
        lfpae_tensor other; /* a sum's second input, or what a delay holds */
    } with;
} lfpae_layer;

typedef struct {
    uint8_t tensors[LFPAE_TENSOR_BYTES];
    int32_t sums[LFPAE_SUMS];
    /* Values that a clamp changed, modulo 2^32. */
    uint32_t clipped_inputs, clipped_activations;
} lfpae_graph;

extern const lfpae_layer lfpae_layers[LFPAE_LAYERS];
/* The input, which no layer overwrites. */
extern const lfpae_tensor lfpae_counts;

static inline int32_t lfpae_load(const uint8_t *memory, const lfpae_tensor *tensor, int32_t index)
{
    const uint8_t *at = memory + tensor->offset + index * tensor->bytes;
    uint32_t distance = at[0];
    for (int32_t i = 1; i < tensor->bytes; i++)
        distance |= (uint32_t)at[i] << 8 * i;
    return (int32_t)((int64_t)distance + tensor->least);
}

static inline void lfpae_store(uint8_t *memory, const lfpae_tensor *tensor, int32_t index,
                               int32_t value)
{
    uint8_t *at = memory + tensor->offset + index * tensor->bytes;
    uint32_t distance = (uint32_t)value - (uint32_t)tensor->least;
    const uint8_t *end = at + tensor->bytes;
    for (*at++ = (uint8_t)distance; at < end;)
        *at++ = (uint8_t)(distance >>= 8);
}

static inline int32_t lfpae_count(const lfpae_graph *graph, int32_t index)
{
    return lfpae_load(graph->tensors, &lfpae_counts, index);
}

static inline void lfpae_set_count(lfpae_graph *graph, int32_t index, int32_t count)
{
    lfpae_store(graph->tensors, &lfpae_counts, index, count);
}

static inline int32_t lfpae_output(const lfpae_graph *graph, int32_t index)
{
    return lfpae_load(graph->tensors, &lfpae_layers[LFPAE_LAYERS - 1].output, index);
}

/* Runs every layer on the window in `lfpae_counts`. */
void lfpae_run_graph(lfpae_graph *graph, bool opens_block);

#ifdef LFPAE_TRACE
/* Yours to define. It is shown every value of every layer, each layer's in order. */
void lfpae_trace(int32_t layer, int32_t value);
#endif

#endif
