/* The graph's range proof shows that no sum here leaves 32 bits, in any order, for any input. */
#include "graph.h"

#include "arithmetic.h"

enum { TILE = 16, LANES = 4 };

static int32_t size_of(const lfpae_tensor *tensor)
{
    return tensor->height * tensor->width * tensor->channels;
}

static int32_t requantized(const lfpae_layer *layer, int32_t channel, int64_t value)
{
    const uint8_t shift = layer->with.requantize.shift[channel];
    if (layer->with.requantize.bias)
        value += layer->with.requantize.bias[channel];
    value *= layer->with.requantize.multiplier[channel];
    return (int32_t)((value + (INT64_C(1) << shift >> 1)) >> shift);
}

static int32_t clamped(lfpae_graph *graph, const lfpae_layer *layer, int32_t value)
{
    const int32_t result = (int32_t)clamp(value, layer->with.clamp.low, layer->with.clamp.high);
    if (layer->with.clamp.activation ? result < value : result != value)
        ++*(layer->with.clamp.input_stage ? &graph->clipped_inputs : &graph->clipped_activations);
    return result;
}

static int32_t looked_up(const lfpae_layer *layer, int32_t value)
{
    const lfpae_tensor entries = {1, 1, 1, 0, layer->output.least, layer->output.bytes};
    const int32_t entry = (int32_t)(value - layer->with.lookup.first);
    return lfpae_load(layer->with.lookup.table, &entries, entry);
}

/* Takes a value through `layer`, if that works on single values, and those fused to it. */
static void emit(lfpae_graph *graph, const lfpae_layer *layer, int32_t index, int32_t value)
{
    for (;; layer = layer->then) {
        if (layer->op == LFPAE_REQUANTIZE)
            value = requantized(layer, index % layer->output.channels, value);
        else if (layer->op == LFPAE_CLAMP)
            value = clamped(graph, layer, value);
        else if (layer->op == LFPAE_LOOKUP)
            value = looked_up(layer, value);
#ifdef LFPAE_TRACE
        lfpae_trace((int32_t)(layer - lfpae_layers), value);
#endif
        if (!layer->then)
            break;
    }
    lfpae_store(graph->tensors, &layer->output, index, value);
}

/* Adds to the sums what the input holds at `position`, which kernel position `tap` meets. */
static void add_tap(lfpae_graph *graph, const lfpae_layer *layer, int32_t tap, int32_t position)
{
    const int32_t inputs = layer->input.channels, outputs = layer->output.channels;
    int32_t *sums = graph->sums;
    for (int32_t c = 0; c < inputs; c++) {
        const int32_t x = lfpae_load(graph->tensors, &layer->input, position * inputs + c);
        if (layer->op == LFPAE_MAX_POOL) {
            sums[c] = tap && sums[c] > x ? sums[c] : x;
        } else if (layer->op == LFPAE_SUM_POOL) {
            sums[c] += x;
        } else if (layer->op == LFPAE_DEPTHWISE) {
            sums[c] += x * layer->with.kernel.weight[tap * inputs + c];
        } else if (x) {
            const int8_t *weight = layer->with.kernel.weight + (tap * inputs + c) * outputs;
            for (int32_t o = 0; o < outputs; o++)
                sums[o] += x * weight[o];
        }
    }
}

static void sum_kernel(lfpae_graph *graph, const lfpae_layer *layer, int32_t position)
{
    const int32_t *stride = layer->with.kernel.stride, *padding = layer->with.kernel.padding;
    const int32_t top = position / layer->output.width * stride[0] - padding[0];
    const int32_t left = position % layer->output.width * stride[1] - padding[1];
    int32_t tap = 0;
    for (int32_t y = top; y < top + layer->with.kernel.rows; y++)
        for (int32_t x = left; x < left + layer->with.kernel.columns; x++, tap++)
            if (y >= 0 && y < layer->input.height && x >= 0 && x < layer->input.width)
                add_tap(graph, layer, tap, y * layer->input.width + x);
}

/* x^4 + x^3 + 1, with the feedback inverted when the low three bits are 0: all 16 states. */
static uint8_t lfsr_step(uint8_t state)
{
    const int feedback = (state >> 3 ^ state >> 2 ^ ((state & 7) == 0)) & 1;
    return (uint8_t)((state << 1 & 15) | feedback);
}

static void sum_pruned(lfpae_graph *graph, const lfpae_layer *layer, int32_t position)
{
    const int32_t inputs = layer->input.channels;
    const uint8_t *stored = layer->with.pruned.index;
    uint8_t lanes[LANES];
    int32_t weight = 0, tiles = 0;
    for (int lane = 0; lane < LANES; lane++)
        lanes[lane] = layer->with.pruned.seeds[lane];
    for (int32_t first = 0; first < layer->output.channels; first += TILE) {
        for (int32_t c = 0; c < inputs; c++) {
            const int32_t x = lfpae_load(graph->tensors, &layer->input, position * inputs + c);
            for (int k = 0; k < layer->with.pruned.kept; k++, weight++) {
                uint8_t *lane = &lanes[k % LANES];
                const int index = stored ? stored[weight / 2] >> (weight % 2 * 4) & 15 : *lane;
                graph->sums[first + index] += x * layer->with.pruned.weight[weight];
                *lane = lfsr_step(*lane);
            }
            /* One more step after every 16 tiles, or all columns would get the same mask. */
            if (++tiles % TILE == 0)
                for (int lane = 0; lane < LANES; lane++)
                    lanes[lane] = lfsr_step(lanes[lane]);
        }
    }
}

static void run_sums(lfpae_graph *graph, const lfpae_layer *layer)
{
    const int32_t outputs = layer->output.channels;
    for (int32_t position = 0; position < layer->output.height * layer->output.width; position++) {
        for (int32_t o = 0; o < outputs; o++)
            graph->sums[o] = 0;
        if (layer->op == LFPAE_PRUNED)
            sum_pruned(graph, layer, position);
        else
            sum_kernel(graph, layer, position);
        for (int32_t o = 0; o < outputs; o++)
            emit(graph, layer, position * outputs + o, graph->sums[o]);
    }
}

static void run_gather(lfpae_graph *graph, const lfpae_layer *layer)
{
    int32_t index = 0;
    for (const int32_t *run = layer->with.gather.runs; index < size_of(&layer->output); run += 4) {
        const lfpae_tensor *source = &layer->with.gather.sources[run[0]];
        for (int32_t i = 0; i < run[3]; i++)
            emit(graph, layer, index++, lfpae_load(graph->tensors, source, run[1] + i * run[2]));
    }
}

static void run_transpose(lfpae_graph *graph, const lfpae_layer *layer)
{
    const int32_t *strides = layer->with.strides;
    int32_t index = 0;
    for (int32_t y = 0; y < layer->output.height; y++)
        for (int32_t x = 0; x < layer->output.width; x++)
            for (int32_t c = 0; c < layer->output.channels; c++) {
                const int32_t from = y * strides[0] + x * strides[1] + c * strides[2];
                emit(graph, layer, index++, lfpae_load(graph->tensors, &layer->input, from));
            }
}

static void run_values(lfpae_graph *graph, const lfpae_layer *layer, bool opens_block)
{
    for (int32_t index = 0; index < size_of(&layer->output); index++) {
        int32_t value = lfpae_load(graph->tensors, &layer->input, index);
        if (layer->op == LFPAE_ADD) {
            value += lfpae_load(graph->tensors, &layer->with.other, index);
        } else if (layer->op == LFPAE_SUBTRACT) {
            value -= lfpae_load(graph->tensors, &layer->with.other, index);
        } else if (layer->op == LFPAE_DELAY) {
            const int32_t latest = value;
            value = opens_block ? 0 : lfpae_load(graph->tensors, &layer->with.other, index);
            lfpae_store(graph->tensors, &layer->with.other, index, latest);
        }
        emit(graph, layer, index, value);
    }
}

void lfpae_run_graph(lfpae_graph *graph, bool opens_block)
{
    for (const lfpae_layer *layer = lfpae_layers; layer < lfpae_layers + LFPAE_LAYERS; layer++) {
        if (layer->fused)
            continue;
        switch (layer->op) {
        case LFPAE_CONV:
        case LFPAE_PRUNED:
        case LFPAE_DEPTHWISE:
        case LFPAE_SUM_POOL:
        case LFPAE_MAX_POOL:
            run_sums(graph, layer);
            break;
        case LFPAE_GATHER:
            run_gather(graph, layer);
            break;
        case LFPAE_TRANSPOSE:
            run_transpose(graph, layer);
            break;
        default:
            run_values(graph, layer, opens_block);
        }
    }
}
