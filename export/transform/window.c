#include "window.h"

#include "scales.h"
#include "search.h"

#define LARGEST_VALUE ((INT64_C(1) << 30) - 1)
#define LARGEST_SPILLED (INT64_C(1) << 16)
#define NEVER_SPILL 0xFFFFu

/* In 65,536ths. */
enum { PROBABILITY_OF_ANY_SPILL = 1 << 7, PROBABILITY_OF_ROW = 1 << 14 };
enum { PROBABILITY_OF_NEW_STEP = 1 << 12 };

static const lfpae_component_model model = {
    lfpae_coder_scales,        lfpae_coder_context_weights, lfpae_coder_tap_targets,
    lfpae_coder_tap_sources,   lfpae_coder_tap_weights,     lfpae_coder_tap_boosts,
    lfpae_coder_chances,       lfpae_coder_thresholds,      lfpae_coder_expected_sizes,
    LFPAE_COEFFICIENTS,        LFPAE_COMPONENTS,            LFPAE_TAPS};

/* In 256ths of the trained step. */
static int32_t coefficient(const lfpae_graph *graph, int32_t j, int32_t component)
{
    const int64_t mean = j < lfpae_coder_band_components[0] ? lfpae_coder_means[j] : 0;
    const int64_t output = lfpae_output(graph, j);
    return (int32_t)saturate(output * lfpae_coder_gains[component] - mean, LARGEST_VALUE);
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
        const lfpae_table table = table_for(log_scale((uint32_t)recent + 1) - 36);
        const int64_t size = lfpae_put_size(coder, table_in(lfpae_coder_chances, table),
                                            table.shift, (uint32_t)magnitude(wanted), wanted < 0);
        level = saturate(level + (wanted < 0 ? -size : size), LARGEST_SPILLED);
        recent += 4 * smaller(size, LARGEST_SPILLED) - recent / 4;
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

static void put_step(lfpae_range_coder *coder, int32_t last, int32_t step_index)
{
    if (!lfpae_put_bit(coder, PROBABILITY_OF_NEW_STEP, step_index != last))
        return;
    if (lfpae_put_raw(coder, 1, abs32(step_index - last) == 1))
        lfpae_put_raw(coder, 1, step_index > last);
    else
        lfpae_put_raw(coder, LFPAE_STEP_BITS, (uint32_t)step_index);
}

static void put_components(const lfpae_window *window, lfpae_range_coder *coder, int32_t step_index)
{
    lfpae_components walk;
    int32_t *values = window->scratch->values;
    lfpae_start_components(&walk, &model, window->before->contexts, window->after->contexts,
                           window->decoded, window->scratch->columns, window->opens_block);
    for (int32_t band = 0; band < LFPAE_BANDS; band++) {
        const int32_t width = lfpae_coder_band_components[band];
        lfpae_start_band(&walk, width, step_size(step_index), step_index - LFPAE_TRAINED_STEP);
        for (int32_t r = 0; r < lfpae_coder_band_rows[band]; r++) {
            for (int32_t k = 0; k < width; k++)
                values[k] = coefficient(window->graph, walk.start + k, walk.first + k);
            lfpae_put_component_row(&walk, coder, values);
        }
        lfpae_end_band(&walk);
    }
}

int32_t lfpae_code_at_step(const lfpae_window *window, int32_t step_index)
{
    lfpae_range_coder coder;
    const lfpae_graph *graph = window->graph;
    lfpae_start_packet(&coder, window->payload, LFPAE_PAYLOAD_BYTES, INT32_MAX);
    put_step(&coder, window->before->step_index, window->after->step_index = step_index);
    if (step_index == LFPAE_EMPTY_STEP) {
        for (int32_t i = 0; i < LFPAE_CONTEXT_SUMS; i++)
            window->after->contexts[i] = window->before->contexts[i];
        for (int32_t j = 0; j < LFPAE_COEFFICIENTS; j++)
            window->decoded[LFPAE_COEFFICIENTS + j] = 0;
        return lfpae_end_packet(&coder);
    }
    const int64_t step = step_size(step_index);
    put_components(window, &coder, step_index);
    if (LFPAE_CAN_SPILL &&
        lfpae_put_bit(&coder, PROBABILITY_OF_ANY_SPILL, walk_spill(graph, 0, step)))
        walk_spill(graph, &coder, step);
    return lfpae_end_packet(&coder);
}
