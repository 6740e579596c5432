/* The last layer, which brings every sample within the bound. A bound comes with no limit on bytes,
 * so there is one attempt, and it may overwrite the rows. */
#include "stages.h"

#if LFPAE_BOUNDED

enum { INVERSE_BITS = 24, SAMPLE_FRACTION_BITS = 12 };

void lfpae_keep_row(lfpae_coder *coder, int32_t row, const int32_t *made)
{
    const lfpae_parameters *p = &coder->parameters;
    for (int32_t c = 0; c < p->channels; c++) {
        const int32_t offset = row ? 0 : p->means[c] + lfpae_moved_offset(coder, c);
        const int64_t value = (int64_t)((made ? made[c] : 0) + offset * LFPAE_UNIT);
        coder->rows[row * LFPAE_LANES + c] =
            (int32_t)((value * p->header->inverse + (1 << (INVERSE_BITS - 1))) >> INVERSE_BITS);
    }
}

/* The weight of a sample in each row, before the rows are scaled. */
static void find_weights(const lfpae_dct *dct, int32_t sample, int32_t *by_row)
{
    const int8_t *weights = dct->weights;
    int32_t length = dct->window;
    for (int32_t fold = 0; fold <= dct->folds; fold++) {
        const int32_t differences = fold < dct->folds;
        length >>= differences;
        const int32_t sign = sample < length ? 1 : -1;
        sample = sign > 0 ? sample : 2 * length - 1 - sample;
        for (int32_t r = 0; r < length; r++, weights += (length + 3) & ~3)
            by_row[((r << differences) + differences) << fold] = sign * weights[sample];
    }
}

static int32_t to_count(int32_t value)
{
    return clamp32(value, INT16_MIN, INT16_MAX);
}

/* Fills `levels` for sample `n`, and gives whether any is not zero. The DCT's transpose is only
 * nearly its inverse, but it is the same on every machine. */
static bool quantise_sample(lfpae_coder *coder, int32_t n)
{
    const lfpae_parameters *p = &coder->parameters;
    const int32_t step = 2 * p->header->bound - 1;
    int32_t *levels = coder->work.coding.levels, some = 0;
    find_weights(&p->dct, n, coder->work.coding.series);
    lfpae_weigh_rows(coder->made, coder->rows, coder->work.coding.series, p->dct.window, p->width);
    for (int32_t c = 0; c < p->channels; c++) {
        const uint32_t sum = (uint32_t)coder->made[c] + (1 << (SAMPLE_FRACTION_BITS - 1));
        const int32_t sample = to_count((int32_t)sum >> SAMPLE_FRACTION_BITS);
        const int32_t count = coder->counts[n * LFPAE_LANES + c];
        /* The step is odd, so this rounds to the nearest. */
        some |= levels[c] = level_of(count - sample, step, 8);
        const uint32_t left = (uint32_t)abs32(count - to_count(sample + levels[c] * step));
        coder->errors[c] += left * left;
    }
    return some != 0;
}

void lfpae_put_samples(lfpae_coder *coder, lfpae_range_coder *out)
{
    lfpae_plane plane;
    lfpae_start_plane(&plane, coder, out, 1);
    for (int32_t n = 0; n < coder->parameters.dct.window; n++) {
        /* What only fills the last window needs no bound. */
        const bool coded = n < coder->samples && quantise_sample(coder, n);
        lfpae_put_row(&plane, coded ? coder->work.coding.levels : 0);
    }
    lfpae_end_plane(&plane);
}

#endif
