#include "bound.h"

#include "residual.h"
#include "spatial.h"

#if LFPAE_BOUNDED

enum { INVERSE_BITS = 24, SAMPLE_FRACTION_BITS = 12 };

void lfpae_keep_row(const lfpae_window *window, int32_t row, bool coded)
{
    lfpae_work *work = window->work;
    for (int32_t c = 0; c < LFPAE_CHANNELS; c++) {
        const int32_t sent = coded ? work->coding.sent[c] : 0;
        const int32_t offset = row ? 0 : lfpae_coder_means[c] + window->after->offsets[c];
        int64_t value = saturate(work->coding.decoded[c] + sent, LFPAE_LARGEST_VALUE);
        value = saturate(value + offset * LFPAE_UNIT, LFPAE_LARGEST_VALUE) * LFPAE_INVERSE;
        work->coding.scaled[row][c] =
            wrap(shift_down(value + (INT32_C(1) << (INVERSE_BITS - 1)), INVERSE_BITS));
    }
}

/* Sample `n` into `decoded`, by the DCT's transpose. That is only nearly the inverse, but it is the
 * same on every machine. */
static void decode_sample(lfpae_work *work, int32_t n)
{
    int32_t *weights = work->coding.series;
    for (int32_t row = 0; row < LFPAE_ROWS; row++)
        weights[row] = lfpae_dct_weight(row, n);
    for (int32_t c = 0; c < LFPAE_CHANNELS; c++) {
        uint32_t sum = 1 << (SAMPLE_FRACTION_BITS - 1);
        for (int32_t row = 0; row < LFPAE_ROWS; row++)
            sum += (uint32_t)work->coding.scaled[row][c] * (uint32_t)weights[row];
        const int64_t sample = shift_down(wrap(sum), SAMPLE_FRACTION_BITS);
        work->coding.decoded[c] = (int32_t)clamp(sample, INT16_MIN, INT16_MAX);
    }
}

/* Fills `levels` for sample `n`. Gives whether any is not zero. */
static bool quantise_sample(const lfpae_window *window, int32_t n)
{
    lfpae_work *work = window->work;
    int32_t some = 0;
    decode_sample(work, n);
    for (int32_t c = 0; c < LFPAE_CHANNELS; c++) {
        const int32_t count = lfpae_count(window->graph, n * LFPAE_CHANNELS + c);
        /* The step is odd, so this rounds to the nearest. */
        some |= work->coding.levels[c] =
            lfpae_level(count - work->coding.decoded[c], 2 * LFPAE_BOUND + 1, 8);
    }
    return some != 0;
}

void lfpae_put_samples(const lfpae_window *window, lfpae_range_coder *coder)
{
    lfpae_plane plane = {coder, &window->after->sample_plane, 0, 0, false, false};
    for (int32_t n = 0; n < LFPAE_WINDOW_SAMPLES; n++) {
        /* What only fills the last window needs no bound. */
        const bool coded = n < window->samples && quantise_sample(window, n);
        lfpae_put_row(&plane, coded ? window->work->coding.levels : 0);
    }
    lfpae_end_plane(&plane);
}

#endif
