#include "components.h"

#include "scales.h"

#define LARGEST_VALUE ((INT32_C(1) << 30) - 1)

/* The contexts, in the order of their weights. */
enum { DOWN, NEARBY, DISTANT, LAST_ROW, BY_COEFFICIENT, BY_COMPONENT, BY_ROW };

const uint8_t lfpae_mantissas[LFPAE_OCTAVE] = {32, 35, 38, 41, 45, 49, 54, 59};

void lfpae_start_components(lfpae_components *walk, const lfpae_component_model *model,
                            const int16_t *before, int16_t *after, int32_t *decoded,
                            lfpae_column *columns, bool opens_block)
{
    walk->model = model;
    walk->before = before;
    walk->after = after;
    walk->decoded = decoded;
    walk->columns = columns;
    walk->opens_block = opens_block;
    walk->start = walk->first = walk->row = walk->tap = walk->widest = 0;
    walk->nearby = walk->distant = walk->last_row = 0;
}

void lfpae_start_band(lfpae_components *walk, int32_t width, int32_t step, int32_t coarser)
{
    for (; walk->widest < width; walk->widest++)
        walk->columns[walk->widest].down = walk->columns[walk->widest].in_band = 0;
    walk->width = width;
    walk->step = step;
    walk->coarser = coarser;
}

/* Uses up the taps of coefficient `j`. In a block's first window they also raise its scale. */
static inline int32_t predict(lfpae_components *walk, int32_t j, int32_t *scale)
{
    const lfpae_component_model *model = walk->model;
    int32_t tap = walk->tap;
    int64_t total = 0;
    if (tap == model->taps || model->tap_targets[tap] != j)
        return 0;
    do {
        total += (int64_t)walk->decoded[model->tap_sources[tap]] * model->tap_weights[tap];
        if (walk->opens_block)
            *scale += model->tap_boosts[tap];
    } while (++tap < model->taps && model->tap_targets[tap] == j);
    walk->tap = tap;
    return (int32_t)saturate(total >> 12, LARGEST_VALUE);
}

/* Rounds up only where the lower error is worth the bits, which the thresholds say. */
static inline int32_t quantise(int32_t residual, uint32_t step, const uint8_t *thresholds)
{
    const uint32_t size = (uint32_t)abs32(residual);
    if (size < step * thresholds[0] >> 7)
        return 0;
    const uint32_t lowered = step * thresholds[1] >> 7;
    const int32_t level = size > lowered ? (int32_t)((size - lowered) / step) + 1 : 1;
    return residual > 0 ? level : -level;
}

/* A sum that loses 1 / 2^bits of itself, rounded, as each value is added. */
static inline int32_t leak(int32_t sum, int32_t value, int bits)
{
    return sum + value - ((sum + (1 << (bits - 1))) >> bits);
}

void lfpae_put_component_row(lfpae_components *walk, lfpae_range_coder *coder,
                             const int32_t *values)
{
    const lfpae_component_model *model = walk->model;
    const int32_t count = model->coefficients, at_row = count + model->components + walk->row++;
    const int16_t *by_component = &walk->before[count + walk->first];
    const int32_t by_row = walk->before[at_row];
    int32_t summed = 0;
    for (int32_t k = 0, j = walk->start; k < walk->width; k++, j++) {
        lfpae_column *column = &walk->columns[k];
        int32_t scale = model->scales[j] - walk->coarser;
        const int32_t prediction = predict(walk, j, &scale);
        const int32_t group = clamp32((scale - LFPAE_LEAST_SCALE) >> 3, 0, LFPAE_SCALE_CLASSES - 1);
        const int8_t *weights = &model->context_weights[LFPAE_CONTEXTS * group];
        const int32_t lean = weights[DOWN] * column->down + weights[NEARBY] * walk->nearby +
                             weights[DISTANT] * (walk->distant >> 1) +
                             weights[LAST_ROW] * walk->last_row +
                             weights[BY_COEFFICIENT] * walk->before[j] +
                             weights[BY_COMPONENT] * by_component[k] + weights[BY_ROW] * by_row;
        const lfpae_table table = table_for(scale + ((lean + 512) >> 10));
        const uint32_t step = (uint32_t)walk->step;
        const int32_t level =
            quantise(values[k] - prediction, step, &model->thresholds[2 * table.number]);
        /* The product may wrap, but the sum lies near the value. */
        const int32_t decoded = (int32_t)((uint32_t)prediction + (uint32_t)level * step);
        walk->decoded[count + j] = level ? saturate32(decoded, LARGEST_VALUE) : prediction;
        put_level(coder, model->probabilities, table, level);

        /* By how much the level is larger than its scale before context predicted. */
        const int32_t expected = expected_size(model->expected_sizes, table_for(scale));
        const int32_t surprise = saturate32(2 * log_size(level) - expected, 63);
        walk->after[j] = (int16_t)leak(walk->before[j], surprise, 3);
        walk->nearby = leak(walk->nearby, surprise, 3);
        walk->distant = leak(walk->distant, surprise, 6);
        column->down = leak(column->down, surprise, 2);
        column->in_band += surprise;
        summed += surprise;
    }
    walk->start += walk->width;
    walk->last_row = saturate32(summed, 255);
    walk->after[at_row] = (int16_t)leak(by_row, walk->last_row >> 1, 2);
}

void lfpae_end_band(lfpae_components *walk)
{
    for (int32_t k = 0; k < walk->width; k++) {
        const int32_t at = walk->model->coefficients + walk->first++;
        const int32_t latest = saturate32(walk->columns[k].in_band, 255) >> 1;
        walk->after[at] = (int16_t)leak(walk->before[at], latest, 2);
        walk->columns[k].in_band = 0;
    }
}
