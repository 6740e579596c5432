#include "window.h"

#include "scales.h"
#include "search.h"

#define LARGEST_VALUE ((INT64_C(1) << 30) - 1)
#define LARGEST_SPILLED (INT64_C(1) << 16)
#define NEVER_SPILL 0xFFFFu

/* In 65,536ths. */
enum { PROBABILITY_OF_ANY_SPILL = 1 << 7, PROBABILITY_OF_ROW = 1 << 14 };

lfpae_band_step lfpae_step_of_band(int32_t band, int32_t step_index)
{
    (void)band;
    return (lfpae_band_step){step_size(step_index), step_index - LFPAE_TRAINED_STEP};
}

/* In 256ths of the trained step. */
int32_t lfpae_coefficient(const lfpae_graph *graph, int32_t j, int32_t component)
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
        total += magnitude(lfpae_coefficient(graph, j + k, first + k));
    return threshold != NEVER_SPILL && total > larger(256 * threshold, (count - count / 2) * step);
}

/* Each channel's level, as a difference from the channel before. */
static void put_row(const lfpae_graph *graph, lfpae_range_coder *coder, int32_t row, int64_t step)
{
    int64_t level = 0, recent = 256;
    for (int32_t c = 0; c < LFPAE_CHANNELS; c++) {
        const int64_t value = lfpae_output(graph, LFPAE_COEFFICIENTS + row * LFPAE_CHANNELS + c);
        const int64_t wanted = divide_down(value + step / 2, step) - level;
        const lfpae_table table = table_for(log_scale(recent + 1) - 36);
        const int64_t difference = put_level(coder, lfpae_coder_chances, table, wanted);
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

int32_t lfpae_code_at_step(const lfpae_window *window, int32_t step_index)
{
    lfpae_range_coder coder = lfpae_start_packet(window->payload, LFPAE_PAYLOAD_BYTES);
    const lfpae_graph *graph = window->components.graph;
    lfpae_put_step(&window->components, &coder, step_index);
    if (step_index != LFPAE_EMPTY_STEP) {
        const int64_t step = step_size(step_index);
        lfpae_put_components(&window->components, &coder);
        if (LFPAE_CAN_SPILL &&
            lfpae_put_bit(&coder, PROBABILITY_OF_ANY_SPILL, walk_spill(graph, 0, step)))
            walk_spill(graph, &coder, step);
    }
    return lfpae_end_packet(&coder);
}
