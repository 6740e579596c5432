#include "components.h"

#include "bytes.h"
#include "scales.h"

#define LARGEST_VALUE ((INT64_C(1) << 30) - 1)

enum { CONTEXTS = 7 };
/* In 65,536ths. */
enum { PROBABILITY_OF_NEW_STEP = 1 << 12 };

void lfpae_put_step(const lfpae_components *window, lfpae_range_coder *coder, int32_t step_index)
{
    const int32_t last = window->before->step_index;
    copy_bytes(window->after, window->before, sizeof *window->after);
    clear_bytes(window->after->decoded, sizeof window->after->decoded);
    window->after->step_index = step_index;
    if (!lfpae_put_bit(coder, PROBABILITY_OF_NEW_STEP, step_index != last))
        return;
    if (lfpae_put_raw(coder, 1, magnitude(step_index - last) == 1))
        lfpae_put_raw(coder, 1, step_index > last);
    else
        lfpae_put_raw(coder, LFPAE_STEP_BITS, step_index);
}

static int64_t quantise(int64_t residual, int64_t step, lfpae_table table)
{
    const uint8_t *thresholds = &lfpae_coder_thresholds[2 * table.number];
    const int64_t size = magnitude(residual);
    if (size < step * thresholds[0] >> 7)
        return 0;
    const int64_t raised = larger(size + step - (step * thresholds[1] >> 7), step);
    return (residual > 0 ? 1 : -1) * smaller(divide_32(raised, step), LFPAE_LARGEST_LEVEL);
}

/* Uses up the taps of coefficient `j`. In a block's first window they also raise its scale. */
static int64_t predict(const lfpae_components *window, int32_t j, int32_t *tap, int64_t *scale)
{
    int64_t total = 0;
    for (; *tap < LFPAE_TAPS && lfpae_coder_tap_targets[*tap] == j; ++*tap) {
        const int32_t source = lfpae_coder_tap_sources[*tap];
        const int64_t known = source < LFPAE_COEFFICIENTS
                                  ? window->before->decoded[source]
                                  : window->after->decoded[source - LFPAE_COEFFICIENTS];
        total += known * lfpae_coder_tap_weights[*tap];
        if (window->opens_block)
            *scale += lfpae_coder_tap_boosts[*tap];
    }
    return saturate(shift_down(total, 12), LARGEST_VALUE);
}

static int64_t leaning(int64_t scale, const int64_t contexts[CONTEXTS])
{
    const int64_t group = clamp(shift_down(scale + 32, 3), 0, 7);
    int64_t lean = 512;
    for (int c = 0; c < CONTEXTS; c++)
        lean += lfpae_coder_context_weights[CONTEXTS * group + c] * contexts[c];
    return shift_down(lean, 10);
}

/* By how much a level is larger than its scale before context predicted. */
static int32_t surprise_of(int64_t level, int64_t scale)
{
    return (int32_t)saturate(2 * log_size(level) - expected_size(table_for(scale)), 63);
}

/* A sum that loses 1 / 2^bits of itself, rounded, as each value is added. */
static int16_t leak(int64_t sum, int64_t value, int bits)
{
    return (int16_t)(sum + value - shift_down(sum + (1 << (bits - 1)), bits));
}

void lfpae_put_components(const lfpae_components *window, lfpae_range_coder *coder)
{
    lfpae_history *after = window->after;
    int32_t *down = window->scratch->down_component, *in_band = window->scratch->in_band;
    int32_t j = 0, tap = 0, row = 0, first = 0;
    int64_t nearby = 0, distant = 0, last_row = 0;
    for (int32_t k = 0; k < LFPAE_WIDEST_BAND; k++)
        down[k] = in_band[k] = 0;
    for (int32_t band = 0; band < LFPAE_BANDS; band++) {
        const int32_t components = lfpae_coder_band_components[band];
        const lfpae_band_step step = lfpae_step_of_band(band, after->step_index);
        for (int32_t r = 0; r < lfpae_coder_band_rows[band]; r++, row++) {
            int64_t this_row = 0;
            for (int32_t k = 0; k < components; k++, j++) {
                int64_t scale = lfpae_coder_scales[j] - step.coarser;
                const int64_t prediction = predict(window, j, &tap, &scale);
                const int64_t contexts[CONTEXTS] = {
                    down[k], nearby, shift_down(distant, 1), last_row,
                    after->by_coefficient[j], after->by_component[first + k], after->by_row[row]};
                const lfpae_table table = table_for(scale + leaning(scale, contexts));
                const int64_t residual =
                    lfpae_coefficient(window->graph, j, first + k) - prediction;
                const int64_t level = put_level(coder, window->probabilities, table,
                                                quantise(residual, step.size, table));
                const int64_t decoded = prediction + level * step.size;
                after->decoded[j] = (int32_t)saturate(decoded, LARGEST_VALUE);

                const int32_t surprise = surprise_of(level, scale);
                down[k] = leak(down[k], surprise, 2);
                after->by_coefficient[j] = leak(after->by_coefficient[j], surprise, 3);
                nearby = leak(nearby, surprise, 3);
                distant = leak(distant, surprise, 6);
                in_band[k] += surprise;
                this_row += surprise;
            }
            last_row = saturate(this_row, 255);
            after->by_row[row] = leak(after->by_row[row], shift_down(last_row, 1), 2);
        }
        for (int32_t k = 0; k < components; k++, first++) {
            const int64_t latest = shift_down(saturate(in_band[k], 255), 1);
            after->by_component[first] = leak(after->by_component[first], latest, 2);
            in_band[k] = 0;
        }
    }
}
