#include "window.h"

#include "arithmetic.h"
#include "range_coder.h"

#define LARGEST_VALUE ((INT64_C(1) << 30) - 1)
#define LARGEST_SPILLED (INT64_C(1) << 16)
#define NEVER_SPILL 0xFFFFu

enum { CONTEXTS = 7 };
/* In 65,536ths. */
enum { PROBABILITY_OF_NEW_STEP = 1 << 12 };
enum { PROBABILITY_OF_ANY_SPILL = 1 << 7, PROBABILITY_OF_ROW = 1 << 14 };

/* A table of probabilities, and how many of a level's low bits go raw. */
typedef struct {
    int32_t number, shift;
} table;

/* About 8 log2(value), for a value of 1 or more. */
static int64_t log_scale(int64_t value)
{
    int64_t octave = 0;
    while (value >> octave > 1)
        octave++;
    return LFPAE_OCTAVE * (octave - 1) + (value << 3 >> octave);
}

static table table_for(int64_t scale)
{
    const int32_t held = (int32_t)clamp(scale, -32, 199);
    return held < 8 ? (table){(held + 32) / 2, 0} : (table){20 + held % 8 / 2, held / 8};
}

static int64_t quantise(int64_t residual, int64_t step, table chosen)
{
    const uint8_t *thresholds = &lfpae_coder_thresholds[2 * chosen.number];
    const int64_t size = magnitude(residual);
    if (size < step * thresholds[0] >> 7)
        return 0;
    const int64_t rounded = divide_down(size + step - (step * thresholds[1] >> 7), step);
    return (residual > 0 ? 1 : -1) * clamp(rounded, 1, LFPAE_LARGEST_LEVEL);
}

static int64_t put_level(lfpae_range_coder *coder, table chosen, int64_t level)
{
    const uint16_t *probabilities = &lfpae_coder_chances[LFPAE_UNARY_LIMIT * chosen.number];
    return lfpae_put_level(coder, probabilities, chosen.shift, level);
}

/* Coefficient `j`, which is of `component` among all bands', in 256ths of the trained step. */
static int64_t coefficient(const lfpae_graph *graph, int32_t j, int32_t component)
{
    const int64_t mean = j < lfpae_coder_band_components[0] ? lfpae_coder_means[j] : 0;
    const int64_t output = lfpae_output(graph, j);
    return saturate(output * lfpae_coder_gains[component] - mean, LARGEST_VALUE);
}

/* Uses up the taps of coefficient `j`. In a block's first window they also raise its scale. */
static int64_t predict(const lfpae_window *window, int32_t j, int32_t *tap, int64_t *scale)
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
    const table plain = table_for(scale);
    const int64_t expected = lfpae_coder_expected_sizes[plain.number] + 16 * plain.shift;
    return (int32_t)saturate(2 * log_scale(2 * magnitude(level) + 1) - expected, 63);
}

/* A sum that loses 1 / 2^bits of itself, rounded, as each value is added. */
static int16_t leak(int64_t sum, int64_t value, int bits)
{
    return (int16_t)(sum + value - shift_down(sum + (1 << (bits - 1)), bits));
}

static void put_coefficients(const lfpae_window *window, lfpae_range_coder *coder, int64_t step)
{
    lfpae_history *after = window->after;
    int32_t *down = window->scratch->down_component, *in_band = window->scratch->in_band;
    int32_t j = 0, tap = 0, row = 0, first = 0;
    int64_t nearby = 0, distant = 0, last_row = 0;
    for (int32_t k = 0; k < LFPAE_WIDEST_BAND; k++)
        down[k] = in_band[k] = 0;
    for (int32_t band = 0; band < LFPAE_BANDS; band++) {
        const int32_t components = lfpae_coder_band_components[band];
        for (int32_t r = 0; r < lfpae_coder_band_rows[band]; r++, row++) {
            int64_t this_row = 0;
            for (int32_t k = 0; k < components; k++, j++) {
                int64_t scale = lfpae_coder_scales[j] - (after->step_index - LFPAE_TRAINED_STEP);
                const int64_t prediction = predict(window, j, &tap, &scale);
                const int64_t contexts[CONTEXTS] = {
                    down[k], nearby, shift_down(distant, 1), last_row,
                    after->by_coefficient[j], after->by_component[first + k], after->by_row[row]};
                const table chosen = table_for(scale + leaning(scale, contexts));
                const int64_t residual = coefficient(window->graph, j, first + k) - prediction;
                const int64_t level = put_level(coder, chosen, quantise(residual, step, chosen));
                after->decoded[j] = (int32_t)saturate(prediction + level * step, LARGEST_VALUE);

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

/* Whether the weaker half of the row that starts at coefficient `j` is too large for its basis. */
static bool spills(const lfpae_graph *graph, int32_t band, int32_t j, int32_t first, int64_t step)
{
    const int32_t count = lfpae_coder_band_components[band];
    const int64_t threshold = lfpae_coder_spill_thresholds[band];
    int64_t total = 0;
    for (int32_t k = count / 2; k < count; k++)
        total += magnitude(coefficient(graph, j + k, first + k));
    return threshold != NEVER_SPILL && total > larger(256 * threshold, (count - count / 2) * step);
}

/* Each channel's level, as a difference from the channel before. */
static void put_row(const lfpae_graph *graph, lfpae_range_coder *coder, int32_t row, int64_t step)
{
    int64_t level = 0, recent = 256;
    for (int32_t c = 0; c < LFPAE_CHANNELS; c++) {
        const int64_t value = lfpae_output(graph, LFPAE_COEFFICIENTS + row * LFPAE_CHANNELS + c);
        const int64_t wanted = divide_down(value + step / 2, step) - level;
        const int64_t difference = put_level(coder, table_for(log_scale(recent + 1) - 36), wanted);
        level = saturate(level + difference, LARGEST_SPILLED);
        recent += 4 * smaller(magnitude(difference), LARGEST_SPILLED) - recent / 4;
    }
}

/* Gives whether any row spills. With a coder, it also writes each row's flag and those rows. */
static bool walk_spill(const lfpae_graph *graph, lfpae_range_coder *coder, int64_t step)
{
    int32_t j = 0, row = 0, first = 0;
    bool any = false;
    for (int32_t band = 0; band < LFPAE_BANDS; first += lfpae_coder_band_components[band++]) {
        for (int32_t r = 0; r < lfpae_coder_band_rows[band]; r++, row++) {
            const bool spilled = spills(graph, band, j, first, step);
            if (coder && lfpae_put_bit(coder, PROBABILITY_OF_ROW, spilled))
                put_row(graph, coder, row, larger(step * lfpae_coder_spill_steps[band] >> 12, 1));
            any = any || spilled;
            j += lfpae_coder_band_components[band];
        }
    }
    return any;
}

static void put_step(lfpae_range_coder *coder, int32_t last, int32_t index)
{
    if (!lfpae_put_bit(coder, PROBABILITY_OF_NEW_STEP, index != last))
        return;
    if (lfpae_put_raw(coder, 1, magnitude(index - last) == 1))
        lfpae_put_raw(coder, 1, index > last);
    else
        lfpae_put_raw(coder, 7, index);
}

int32_t lfpae_code_at_step(const lfpae_window *window, int32_t step_index)
{
    static const uint8_t mantissas[LFPAE_OCTAVE] = {32, 35, 38, 41, 45, 49, 54, 59};
    lfpae_range_coder coder = lfpae_start_packet(window->payload, LFPAE_PAYLOAD_BYTES);
    const lfpae_history *before = window->before;
    lfpae_history *after = window->after;
    for (int32_t j = 0; j < LFPAE_COEFFICIENTS; j++) {
        after->decoded[j] = 0;
        after->by_coefficient[j] = before->by_coefficient[j];
    }
    for (int32_t k = 0; k < LFPAE_COMPONENTS; k++)
        after->by_component[k] = before->by_component[k];
    for (int32_t row = 0; row < LFPAE_ROWS; row++)
        after->by_row[row] = before->by_row[row];
    after->step_index = step_index;

    put_step(&coder, before->step_index, step_index);
    if (step_index != LFPAE_EMPTY_STEP) {
        const int64_t step = (int64_t)mantissas[step_index % 8] << step_index / 8;
        put_coefficients(window, &coder, step);
        if (LFPAE_CAN_SPILL &&
            lfpae_put_bit(&coder, PROBABILITY_OF_ANY_SPILL, walk_spill(window->graph, 0, step)))
            walk_spill(window->graph, &coder, step);
    }
    return lfpae_end_packet(&coder);
}
