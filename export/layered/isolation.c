#include "isolation.h"

#include "median.h"
#include "residual.h"
#include "scales.h"
#include "spatial.h"

enum { WHOLE_BITS = 12, WHOLE = 1 << WHOLE_BITS, LEAST_UNEXPLAINED = WHOLE >> 7 };
/* A channel is isolated at this many times the median channel's score; less if it was before. */
enum { OUTLIER = 10, STILL_OUTLIER = 7 };
/* And only if its excess comes to this many squared steps. */
enum { LEAST_SQUARED_STEPS = 12 };
enum { MOST_SWEEPS = 6 };
enum { SCORE_STEP = 5, SCORE_BITS = 10 };
/* What a series costs beside its levels: its length and its step. */
enum { SERIES_EIGHTHS = 96 };
#define LARGEST_RESIDUAL (INT32_C(1) << 17)

/* What the components see of a channel. */
static int32_t healthy(const lfpae_plan *plan, const lfpae_graph *graph, int32_t row, int32_t c)
{
    return plan->status[c] ? plan->predictions[plan->slots[c]][row]
                           : (int32_t)saturate(graph->rows[row][c], LFPAE_LARGEST_ROW);
}

/* Lets the sums see `value` in place of `now`, exactly. Gives it as they see it. */
static int32_t replace(lfpae_graph *graph, const lfpae_row *row, int32_t c, int32_t now,
                       int64_t value)
{
    const int32_t seen = (int32_t)saturate(value, LFPAE_LARGEST_ROW);
    int32_t *sums = &graph->sums[row->start];
    for (int32_t k = 0; k < row->width; k++)
        sums[k] = wrap((int64_t)sums[k] + (seen - now) * basis_weight(row, k, c));
    return seen;
}

void lfpae_remove_offset(lfpae_graph *graph, int32_t c, int32_t offset)
{
    const lfpae_row row = first_row();
    replace(graph, &row, c, graph->rows[0][c], graph->rows[0][c] - offset);
    graph->rows[0][c] -= offset;
}

/* Of each component, the part that a healthy array would have: a Wiener filter. */
static void expect(const lfpae_row *row, const int32_t *sums, int32_t *amounts)
{
    for (int32_t k = 0; k < row->width; k++) {
        const int32_t component = row->first + k, value = coefficient_of(component, sums[k]);
        const int32_t noise = (int32_t)shift_down(value, lfpae_coder_shrink_shifts[component]);
        amounts[k] = amount_of(component, value - noise);
    }
}

/* From the response to a change in one channel. */
void lfpae_find_leverage(lfpae_coder *coder)
{
    int32_t *amounts = coder->work.planning.amounts;
    for (lfpae_row row = first_row(); row.number < LFPAE_ROWS; next_row(&row)) {
        for (int32_t c = 0; c < LFPAE_CHANNELS && row.number == row.band_end - 1; c++) {
            for (int32_t k = 0; k < row.width; k++)
                amounts[k] = basis_weight(&row, k, c) * WHOLE;
            expect(&row, amounts, amounts);
            const int64_t left =
                WHOLE - shift_down(synthesise(&row, amounts, c), LFPAE_FRACTION_BITS);
            coder->unexplained[row.band][c] = (uint16_t)clamp(left, LEAST_UNEXPLAINED, WHOLE);
        }
    }
}

/* A squared size as a score: about 59 * 2^(SCORE_BITS - eighths / 8) times it. */
static int64_t as_score(int64_t energy, int32_t eighths)
{
    const int32_t mantissa = step_size(LFPAE_OCTAVE - 1 - eighths % LFPAE_OCTAVE);
    return (energy << SCORE_BITS >> smaller(eighths / LFPAE_OCTAVE, 62)) * mantissa;
}

/* Each channel's squared residual over its usual size, summed over the rows. */
static const int64_t *score(lfpae_coder *coder, const lfpae_graph *graph)
{
    int64_t *scores = coder->work.planning.values, *in_band = coder->work.planning.in_band;
    int32_t *amounts = coder->work.planning.amounts;
    for (int32_t c = 0; c < LFPAE_CHANNELS; c++)
        scores[c] = in_band[c] = 0;
    for (lfpae_row row = first_row(); row.number < LFPAE_ROWS; next_row(&row)) {
        expect(&row, &graph->sums[row.start], amounts);
        for (int32_t c = 0; c < LFPAE_CHANNELS; c++) {
            const int64_t explained = shift_down(synthesise(&row, amounts, c), LFPAE_FRACTION_BITS);
            const int32_t seen = healthy(&coder->plan, graph, row.number, c);
            const int32_t left = (int32_t)saturate(seen - explained, LARGEST_RESIDUAL);
            in_band[c] += (int64_t)left * left;
        }
        for (int32_t c = 0; c < LFPAE_CHANNELS && row.number == row.band_end - 1; c++) {
            const int32_t noise = lfpae_coder_noise_steps[row.band] + lfpae_coder_channel_steps[c];
            const int32_t share = log_scale(coder->unexplained[row.band][c]);
            scores[c] += as_score(in_band[c], 2 * noise + share - SCORE_STEP * LFPAE_OCTAVE);
            in_band[c] = 0;
        }
    }
    return scores;
}

bool lfpae_is_flat(const lfpae_graph *graph, int32_t c)
{
    for (int32_t row = 1; row < LFPAE_ROWS; row++)
        if (graph->rows[row][c])
            return false;
    return true;
}

/* The least excess over the median's score that is worth a channel's own bits. */
static int64_t least_excess(int32_t step_index)
{
    /* What is ordinary at one step is no fault at a finer one. */
    const int64_t step = step_size((int32_t)larger(step_index, LFPAE_ORDINARY_INDEX));
    int32_t noise = LFPAE_EMPTY_STEP;
    for (int32_t band = 0; band < LFPAE_BANDS; band++)
        noise = (int32_t)smaller(noise, lfpae_coder_noise_steps[band]);
    return as_score(LEAST_SQUARED_STEPS * step * step >> 2 * LFPAE_FRACTION_BITS,
                    2 * noise + (WHOLE_BITS - SCORE_STEP) * LFPAE_OCTAVE);
}

/* The channel that stands out most, or -1 if none stands out enough. */
static int32_t worst_channel(lfpae_coder *coder, const lfpae_graph *graph)
{
    const int64_t *scores = score(coder, graph);
    const int64_t usual = smaller(median(scores), INT64_C(1) << 59);
    const int64_t least = usual + least_excess(coder->step_index);
    int32_t worst = -1;
    for (int32_t c = 0; c < LFPAE_CHANNELS; c++) {
        const int64_t outlier = usual * (coder->ages[c] ? STILL_OUTLIER : OUTLIER);
        const int64_t if_flat = coder->ages[c] ? -1 : usual;
        const int64_t limit = lfpae_is_flat(graph, c) ? if_flat : larger(outlier, least);
        if (scores[c] > limit && !coder->plan.status[c] && (worst < 0 || scores[c] > scores[worst]))
            worst = c;
    }
    return worst;
}

/* Moves an isolated channel's prediction to what the others explain. Gives how far it moved. */
static int64_t predict(lfpae_coder *coder, lfpae_graph *graph, const lfpae_row *row, int32_t c)
{
    int32_t *amounts = coder->work.planning.amounts;
    int32_t *now = &coder->plan.predictions[coder->plan.slots[c]][row->number];
    expect(row, &graph->sums[row->start], amounts);
    const int64_t left = *now * LFPAE_UNIT - synthesise(row, amounts, c);
    const int32_t gain = (INT32_C(1) << 10) * WHOLE / coder->unexplained[row->band][c];
    const int64_t change = shift_down(left * gain + (INT32_C(1) << 15), 10 + LFPAE_FRACTION_BITS);
    *now = replace(graph, row, c, *now, *now - change);
    return magnitude(change);
}

/* Predicts the isolated channels in turn, until each row changes by no more than a step. */
static void sweep(lfpae_coder *coder, lfpae_graph *graph)
{
    const int32_t enough = step_size(coder->step_index) >> LFPAE_FRACTION_BITS;
    for (lfpae_row row = first_row(); row.number < LFPAE_ROWS; next_row(&row)) {
        for (int sweeps = 0; sweeps < MOST_SWEEPS; sweeps++) {
            int64_t largest = 0;
            for (int32_t c = 0; c < LFPAE_CHANNELS; c++)
                if (coder->plan.status[c])
                    largest = larger(largest, predict(coder, graph, &row, c));
            if (largest <= enough)
                break;
        }
    }
}

void lfpae_isolate(lfpae_coder *coder, lfpae_graph *graph, int32_t most)
{
    lfpae_plan *plan = &coder->plan;
    for (int32_t c = 0; c < LFPAE_CHANNELS; c++)
        plan->status[c] = 0;
    for (int32_t slot = 0; slot < most; slot++) {
        const int32_t worst = worst_channel(coder, graph);
        if (worst < 0)
            break;
        for (int32_t row = 0; row < LFPAE_ROWS; row++)
            plan->predictions[slot][row] = healthy(plan, graph, row, worst);
        plan->slots[worst] = (uint8_t)slot;
        plan->status[worst] = LFPAE_ISOLATED;
        sweep(coder, graph);
    }
}

int32_t lfpae_choose_form(lfpae_plan *plan, const lfpae_graph *graph, int32_t c, int32_t step_index)
{
    const int32_t step = step_size(step_index + lfpae_coder_channel_steps[c]);
    int32_t direct = 0, predicted = 0, last_direct = 0, last_predicted = 0;
    for (int32_t row = 0; row < LFPAE_ROWS; row++) {
        const int32_t value = graph->rows[row][c], distance = value - healthy(plan, graph, row, c);
        last_direct = lfpae_estimated_bits(value * LFPAE_UNIT, step, last_direct);
        last_predicted = lfpae_estimated_bits(distance * LFPAE_UNIT, step, last_predicted);
        direct += last_direct;
        predicted += last_predicted;
    }
    const bool as_it_is = direct < predicted || lfpae_is_flat(graph, c);
    plan->status[c] = (uint8_t)((plan->status[c] & ~LFPAE_DIRECT) | (as_it_is ? LFPAE_DIRECT : 0));
    const int32_t cost = as_it_is ? direct : predicted;
    return cost ? cost + SERIES_EIGHTHS : 0;
}
