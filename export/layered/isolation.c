/* Finds the channels that the others cannot explain, and hides them from the components. */
#include "stages.h"

enum { WHOLE_BITS = 12, SCORE_STEP = 5 };
/* A channel is isolated at this many times the median channel's score; less if it was before. */
enum { OUTLIER = 10, STILL_OUTLIER = 7 };
/* And only if its excess comes to this many squared steps. */
enum { LEAST_SQUARED_STEPS = 12 };
/* What one prediction costs beside its terms, as so many more. */
enum { MOST_SWEEPS = 6, ROW_TERMS = 2 };
/* The most passes along an isolated channel, up to the end of a first attempt. */
enum { CHANNEL_SERIES = 8 };
/* What a series costs beside its levels: its length and its step. */
enum { SERIES_EIGHTHS = 96 };
#define LARGEST_SCORE (UINT64_C(1) << 59)

/* Of each component, the part that a healthy array would have: a Wiener filter. */
static void expect(lfpae_coder *coder, const lfpae_row *row)
{
    const uint16_t *gains = &coder->parameters.gains[row->first];
    const uint8_t *shifts = &coder->parameters.shrink_shifts[row->first];
    const int32_t *sums = &coder->sums[row->start], count = row->count;
    for (int32_t k = 0; k < count; k++) {
        const int32_t value = coefficient_of(sums[k], gains[k]);
        coder->amounts[k] = amount_of(value - (value >> shifts[k]), gains[k]);
    }
}

/* Each channel's squared residual over its usual size, summed over the rows. */
static void score(lfpae_coder *coder)
{
    const lfpae_parameters *p = &coder->parameters;
    uint64_t *scores = coder->work.planning.scores, *energies = coder->work.planning.energies;
    lfpae_row row;
    lfpae_clear(scores, 8 * (uint32_t)p->width);
    lfpae_clear(energies, 8 * (uint32_t)p->width);
    FOR_EACH_ROW(row, p) {
        expect(coder, &row);
        lfpae_synthesise(coder->made, coder->amounts, row.basis, row.count, p->channel_gains,
                         p->width);
        lfpae_add_residuals(energies, &coder->rows[row.number * LFPAE_LANES], coder->made,
                            p->width);
        if (row.number == row.band_end - 1)
            lfpae_add_scores(scores, energies, &p->score_scales[row.band * p->width],
                             2 * p->bands[row.band].noise_step, p->width);
    }
}

/* To within a 16th, as offsets.c finds its own. Scores span many octaves, so each step of the
 * bisection asks only on which side the exact median lies. It overwrites `spare`. */
static uint64_t median(const uint64_t *scores, uint64_t *spare, int32_t count)
{
    uint64_t low = scores[0], high = scores[0];
    for (int32_t c = 0; c < count; c++) {
        low = scores[c] < low ? scores[c] : low;
        high = scores[c] > high ? scores[c] : high;
        spare[c] = scores[c];
    }
    /* Hoare's selection. */
    const int32_t rank = (count - 1) / 2;
    for (int32_t first = 0, last = count - 1; first < last;) {
        const uint64_t pivot = spare[rank];
        int32_t i = first, j = last;
        while (i <= j) {
            while (spare[i] < pivot)
                i++;
            while (spare[j] > pivot)
                j--;
            if (i <= j) {
                const uint64_t held = spare[i];
                spare[i++] = spare[j];
                spare[j--] = held;
            }
        }
        first = j < rank ? i : first;
        last = rank < i ? j : last;
    }
    while (high - low > low >> 4) {
        const uint64_t middle = low + ((high - low) >> 1);
        if (spare[rank] > middle)
            low = middle + 1;
        else
            high = middle;
    }
    return high;
}

/* The least excess over the median's score that is worth a channel's own bits. */
static uint64_t least_excess(const lfpae_coder *coder)
{
    const lfpae_parameters *p = &coder->parameters;
    /* What is ordinary at one step is no fault at a finer one. */
    const int32_t step = step_size(max32(coder->rate.step, p->header->ordinary_index));
    const int64_t energy = (int64_t)(LEAST_SQUARED_STEPS * step) * step >> 2 * LFPAE_FRACTION_BITS;
    int32_t noise = LFPAE_EMPTY_STEP;
    for (int32_t band = 0; band < p->header->bands; band++)
        noise = min32(noise, p->bands[band].noise_step);
    return lfpae_score((uint64_t)energy, 2 * noise + (WHOLE_BITS - SCORE_STEP) * LFPAE_OCTAVE);
}

/* The channel that stands out most, or -1 if none stands out enough. */
static int32_t worst_channel(lfpae_coder *coder)
{
    const uint64_t *scores = coder->work.planning.scores;
    const uint64_t middle =
        median(scores, coder->work.planning.energies, coder->parameters.channels);
    const uint64_t usual = middle < LARGEST_SCORE ? middle : LARGEST_SCORE;
    const uint64_t least = usual + least_excess(coder);
    int32_t worst = -1;
    for (int32_t c = 0; c < coder->parameters.channels; c++) {
        const bool before = coder->tracker.ages[c];
        /* A flat channel's offset is soon followed, and then it need not stand out. */
        const bool stands_out =
            coder->plan.flat[c]
                ? before || scores[c] > usual
                : scores[c] > least && scores[c] > usual * (before ? STILL_OUTLIER : OUTLIER);
        if (stands_out && !coder->plan.status[c] && (worst < 0 || scores[c] > scores[worst]))
            worst = c;
    }
    return worst;
}

/* Moves an isolated channel to what the others explain, and its sums with it. Gives how far. */
static int32_t predict(lfpae_coder *coder, const lfpae_row *row, int32_t c)
{
    const lfpae_parameters *p = &coder->parameters;
    int32_t *now = &coder->rows[row->number * LFPAE_LANES + c], *sums = &coder->sums[row->start];
    expect(coder, row);
    const int32_t left = *now * LFPAE_UNIT - synthesise_channel(p, row, coder->amounts, c);
    const int32_t gain =
        (INT32_C(1) << (WHOLE_BITS + 10)) / p->unexplained[row->band * p->width + c];
    const int32_t change = (int32_t)(((int64_t)left * gain + 0x8000) >> (10 + LFPAE_FRACTION_BITS));
    const int32_t moved = saturate32(*now - change, LFPAE_LARGEST_ROW) - *now;
    const int32_t count = moved ? row->count : 0, width = p->width;
    *now += moved;
    for (int32_t k = 0; k < count; k++)
        sums[k] = (int32_t)((uint32_t)sums[k] + (uint32_t)(moved * row->basis[k * width + c]));
    return abs32(change);
}

/* Predicts the isolated channels in turn, until each row changes by no more than a step. Gives how
 * many terms that took. */
static int32_t sweep(lfpae_coder *coder, int32_t most_sweeps)
{
    const lfpae_plan *plan = &coder->plan;
    const int32_t enough = step_size(coder->rate.step) >> LFPAE_FRACTION_BITS;
    int32_t terms = 0;
    lfpae_row row;
    FOR_EACH_ROW(row, &coder->parameters) {
        for (int32_t sweeps = 0; sweeps < most_sweeps; sweeps++) {
            int32_t largest = 0;
            for (int32_t i = 0; i < plan->isolated_count; i++)
                largest = max32(largest, predict(coder, &row, plan->isolated[i].channel));
            terms += plan->isolated_count * (row.count + ROW_TERMS);
            if (largest <= enough)
                break;
        }
    }
    return terms;
}

static void add_channel(lfpae_coder *coder, int32_t c)
{
    lfpae_plan *plan = &coder->plan;
    const int32_t slot = plan->isolated_count++;
    lfpae_isolated *own = &plan->isolated[slot];
    for (; own > plan->isolated && own[-1].channel > c; own--) {
        own->channel = own[-1].channel;
        own->slot = own[-1].slot;
    }
    own->channel = (int16_t)c;
    own->slot = (uint8_t)slot;
    plan->status[c] = LFPAE_ISOLATED;
    coder->slots[slot][0] = coder->work.planning.first_row[c];
    for (int32_t row = 1; row < coder->parameters.dct.window; row++)
        coder->slots[slot][row] = coder->rows[row * LFPAE_LANES + c];
}

void lfpae_isolate(lfpae_coder *coder, int32_t most)
{
    const lfpae_parameters *p = &coder->parameters;
    const lfpae_header *h = p->header;
    lfpae_clear(coder->plan.status, (uint32_t)p->width);
    lfpae_find_flat(coder->plan.flat, coder->rows, h->window, p->width);
    coder->plan.isolated_count = 0;
    for (int32_t count = 1; count <= most; count++) {
        /* Under a limit on work, this takes half of it at most, and leaves enough for an attempt. */
        const int64_t coding = h->attempt_work + (int64_t)(2 * h->cap_bytes) * h->byte_work +
                               (int64_t)(CHANNEL_SERIES * count) * h->series_work;
        const int64_t spare = coder->work_left - larger(h->work >> 1, coding) - h->score_work;
        const int32_t terms = count * (h->coefficients + ROW_TERMS * h->window);
        const int64_t sweep_work = (int64_t)terms * h->term_work;
        if (h->work && spare < sweep_work)
            break;
        score(coder);
        coder->work_left -= h->score_work;
        const int32_t worst = worst_channel(coder);
        if (worst < 0)
            break;
        add_channel(coder, worst);
        const int32_t sweeps =
            h->work ? (int32_t)spare / max32((int32_t)sweep_work, 1) : MOST_SWEEPS;
        coder->work_left -= (int64_t)sweep(coder, min32(sweeps, MOST_SWEEPS)) * h->term_work;
    }
}

int32_t lfpae_choose_form(lfpae_coder *coder, const lfpae_isolated *own, int32_t step_index)
{
    const int32_t c = own->channel, *values = coder->slots[own->slot], *expected = &coder->rows[c];
    const int32_t step = step_size(step_index + coder->parameters.channel_steps[c]);
    const int32_t log_step = log_scale((uint32_t)step);
    int32_t direct = 0, predicted = 0, last_direct = 0, last_predicted = 0;
    for (int32_t row = 0; row < coder->parameters.dct.window; row++) {
        const int32_t distance = values[row] - expected[row * LFPAE_LANES];
        last_direct = estimated_bits(values[row] * LFPAE_UNIT, step, log_step, last_direct);
        last_predicted = estimated_bits(distance * LFPAE_UNIT, step, log_step, last_predicted);
        direct += last_direct;
        predicted += last_predicted;
    }
    const bool as_it_is = direct < predicted || coder->plan.flat[c];
    uint8_t *status = &coder->plan.status[c];
    *status = (uint8_t)((*status & ~LFPAE_DIRECT) | (as_it_is ? LFPAE_DIRECT : 0));
    const int32_t cost = as_it_is ? direct : predicted;
    return cost ? cost + SERIES_EIGHTHS : 0;
}
