/* The graph's range proof shows that no sum here leaves 32 bits, in any order, for any input. */
#include "graph.h"

#include "arithmetic.h"

enum { TILE = 16, LANES = 4 };

static int32_t size_of(const lfpae_tensor *tensor)
{
    return tensor->height * tensor->width * tensor->channels;
}

/* The sum with its bias may leave 32 bits, so each is multiplied alone. The shift is under 32. */
static int32_t requantized(const lfpae_layer *layer, int32_t channel, int32_t value)
{
    const int32_t shift = layer->with.requantize.shift[channel];
    const int32_t multiplier = layer->with.requantize.multiplier[channel];
    int64_t scaled = (int64_t)value * multiplier + (UINT32_C(1) << shift >> 1);
    if (layer->with.requantize.bias)
        scaled += (int64_t)layer->with.requantize.bias[channel] * multiplier;
    return (int32_t)shift_64((uint64_t)scaled, shift & 31);
}

static int32_t clamped(lfpae_graph *graph, const lfpae_layer *layer, int32_t value)
{
    const int32_t result = clamp32(value, layer->with.clamp.low, layer->with.clamp.high);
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

static void add_scaled(int32_t *restrict sums, const int8_t *weight, int32_t x, int32_t count)
{
    for (; count >= 4; count -= 4, sums += 4, weight += 4) {
        sums[0] += x * weight[0];
        sums[1] += x * weight[1];
        sums[2] += x * weight[2];
        sums[3] += x * weight[3];
    }
    while (count--)
        *sums++ += x * *weight++;
}

/* A depthwise layer's tap, on values of one byte. */
static void add_products(int32_t *restrict sums, const int8_t *weight, const uint8_t *distances,
                         int32_t least, int32_t count)
{
    for (const uint8_t *end = distances + count; distances < end;)
        *sums++ += (*distances++ + least) * *weight++;
}

/* Adds to the sums what the input holds at `position`, which kernel position `tap` meets. */
static void add_tap(lfpae_graph *graph, const lfpae_layer *layer, int32_t tap, int32_t position)
{
    const int32_t inputs = layer->input.channels, outputs = layer->output.channels;
    const int8_t *weight = layer->with.kernel.weight;
    int32_t *sums = graph->sums;
    if (layer->op == LFPAE_DEPTHWISE && layer->input.bytes == 1) {
        const uint8_t *distances = &graph->tensors[layer->input.offset + position * inputs];
        add_products(sums, &weight[tap * inputs], distances, layer->input.least, inputs);
        return;
    }
    for (int32_t c = 0; c < inputs; c++) {
        const int32_t x = lfpae_load(graph->tensors, &layer->input, position * inputs + c);
        if (layer->op == LFPAE_MAX_POOL)
            sums[c] = tap && sums[c] > x ? sums[c] : x;
        else if (layer->op == LFPAE_SUM_POOL)
            sums[c] += x;
        else if (layer->op == LFPAE_DEPTHWISE)
            sums[c] += x * weight[tap * inputs + c];
        else if (x)
            add_scaled(sums, &weight[(tap * inputs + c) * outputs], x, outputs);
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

/* Four LFSRs, one in each byte. x^4 + x^3 + 1, with the feedback inverted when the low three bits
 * are 0: all 16 states. */
static uint32_t lfsr_step(uint32_t states)
{
    const uint32_t low = states & 0x07070707, any_low = (low + 0x07070707) >> 3;
    return low << 1 | (~(states >> 3 ^ states >> 2 ^ any_low) & 0x01010101);
}

/* Four stored indices, likewise. */
static uint32_t unpacked(const uint8_t *index)
{
    const uint32_t pairs = index[0] | (uint32_t)index[1] << 16;
    return (pairs | pairs << 4) & 0x0F0F0F0F;
}

static void sum_pruned(lfpae_graph *graph, const lfpae_layer *layer, int32_t position)
{
    const int32_t inputs = layer->input.channels, kept = layer->with.pruned.kept;
    const uint8_t *stored = layer->with.pruned.index;
    const int8_t *weights = layer->with.pruned.weight, *weight = weights;
    uint32_t lanes = 0, tiles = 0;
    for (int lane = 0; lane < LANES; lane++)
        lanes |= (uint32_t)layer->with.pruned.seeds[lane] << 8 * lane;
    for (int32_t first = 0; first < layer->output.channels; first += TILE) {
        int32_t *sums = &graph->sums[first];
        for (int32_t c = 0; c < inputs; c++) {
            const int32_t x = lfpae_load(graph->tensors, &layer->input, position * inputs + c);
            for (const int8_t *end = weight + kept; weight < end; weight += LANES) {
                if (x) {
                    const uint32_t at = stored ? unpacked(&stored[(weight - weights) / 2]) : lanes;
                    sums[at & 15] += x * weight[0];
                    sums[at >> 8 & 15] += x * weight[1];
                    sums[at >> 16 & 15] += x * weight[2];
                    sums[at >> 24] += x * weight[3];
                }
                lanes = lfsr_step(lanes);
            }
            /* One more step after every 16 tiles, or all columns would get the same mask. */
            if (++tiles % TILE == 0)
                lanes = lfsr_step(lanes);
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
