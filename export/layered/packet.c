#include "packet.h"

#include "bound.h"
#include "bytes.h"
#include "offsets.h"
#include "residual.h"
#include "scales.h"
#include "spatial.h"

/* Probabilities, in 65,536ths. */
#define RARE (1u << 10)
#define SELDOM (1u << 13)
#define MOSTLY (5u << 13)
#define OFTEN (7u << 13)

/* In 16ths of a step: what is added before rounding down, in a series and in a plane. */
enum { OWN_ROUNDING = 7, PLANE_ROUNDING = 6 };
/* In 16ths of a squared step: what a row of the plane must gain, and what a level costs. */
enum { ROW_PRICE = 8, LEVEL_PRICE = 7 };
enum { NEIGHBOURS = 3, NEIGHBOUR_WEIGHT_BITS = 5 };

int32_t lfpae_coefficient(const lfpae_graph *graph, int32_t j, int32_t component)
{
    return coefficient_of(component, graph->sums[j]);
}

lfpae_band_step lfpae_step_of_band(int32_t band, int32_t step_index)
{
    const int32_t own = (int32_t)larger(step_index, lfpae_coder_finest_steps[band]);
    const int32_t size = step_size(own + lfpae_coder_band_steps[band]);
    return (lfpae_band_step){size, own - LFPAE_TRAINED_INDEX};
}

static int32_t channel_step(int32_t step_index, int32_t band, int32_t c)
{
    return step_size(step_index + lfpae_coder_band_steps[band] + lfpae_coder_channel_steps[c]);
}

static void put_offsets(const lfpae_window *window, lfpae_range_coder *coder)
{
    const lfpae_plan *plan = window->plan;
    if (!lfpae_put_bit(coder, window->opens_block ? SELDOM : RARE, plan->offset_step >= 0))
        return;
    lfpae_put_raw(coder, LFPAE_STEP_BITS, plan->offset_step);
    lfpae_put_series(coder, plan->moves, LFPAE_CHANNELS);
    for (int32_t c = 0; c < LFPAE_CHANNELS; c++)
        window->after->offsets[c] = lfpae_moved_offset(plan, window->before->offsets, c);
}

/* Which channels stay isolated, then the new ones in order, then how each is sent. */
static void put_status(const lfpae_window *window, lfpae_range_coder *coder)
{
    const uint8_t *before = window->before->status, *status = window->plan->status;
    for (int32_t c = 0; c < LFPAE_CHANNELS; c++)
        if (before[c])
            lfpae_put_bit(coder, MOSTLY, status[c] != 0);
    for (int32_t c = 0; c < LFPAE_CHANNELS; c++) {
        const bool joins = status[c] && !before[c];
        /* The list has no end mark after the last channel. */
        if ((joins || c == LFPAE_CHANNELS - 1) && lfpae_put_bit(coder, SELDOM, joins))
            lfpae_put_raw(coder, bit_length(LFPAE_CHANNELS - 1), c);
    }
    for (int32_t c = 0; c < LFPAE_CHANNELS; c++) {
        for (int flag = LFPAE_DIRECT; status[c] && flag <= LFPAE_FAULTY; flag <<= 1)
            lfpae_put_bit(coder, before[c] & flag ? OFTEN : SELDOM, (status[c] & flag) != 0);
        window->after->status[c] = status[c];
    }
}

/* Fills `amounts` from a row's decoded coefficients. Gives whether any is not zero. */
static bool find_amounts(const lfpae_window *window, const lfpae_row *row)
{
    const int32_t *decoded = &window->after->components.decoded[row->start];
    int32_t *amounts = window->work->coding.amounts, some = 0;
    for (int32_t k = 0; k < row->width; k++)
        some |= amounts[k] = amount_of(row->first + k, decoded[k]);
    return some != 0;
}

static void put_isolated(const lfpae_window *window, lfpae_range_coder *coder, int32_t c,
                         int32_t step_index)
{
    const lfpae_plan *plan = window->plan;
    int32_t *levels = window->work->coding.series;
    int32_t *decoded = window->work->coding.isolated[plan->slots[c]];
    /* In halves of an octave. */
    const int32_t coarser = (int32_t)larger(plan->finest[c] - step_index + 3, 0) >> 2;
    const int32_t own = step_index + 4 * coarser;
    for (lfpae_row row = first_row(); row.number < LFPAE_ROWS; next_row(&row)) {
        const int32_t r = row.number, step = channel_step(own, row.band, c);
        const bool predicted = !(plan->status[c] & LFPAE_DIRECT) && find_amounts(window, &row);
        decoded[r] = predicted ? synthesise(&row, window->work->coding.amounts, c) : 0;
        const int32_t left = window->graph->rows[r][c] * LFPAE_UNIT - decoded[r];
        levels[r] = lfpae_level(left, step, OWN_ROUNDING);
        decoded[r] += levels[r] * step;
    }
    if (lfpae_put_series(coder, levels, LFPAE_ROWS))
        lfpae_put_exp_golomb(coder, coarser);
}

/* Fills `decoded` from the components and the isolated channels. Gives whether it misses any
 * channel by more than a step. */
static bool decode_row(const lfpae_window *window, const lfpae_row *row)
{
    const lfpae_plan *plan = window->plan;
    lfpae_work *work = window->work;
    const bool some = find_amounts(window, row);
    bool misses = false;
    for (int32_t c = 0; c < LFPAE_CHANNELS; c++) {
        int32_t *decoded = &work->coding.decoded[c];
        if (plan->status[c])
            *decoded = work->coding.isolated[plan->slots[c]][row->number];
        else
            *decoded = some ? synthesise(row, work->coding.amounts, c) : 0;
        const int32_t left = window->graph->rows[row->number][c] * LFPAE_UNIT - *decoded;
        misses |= magnitude(left) > work->coding.steps[c];
    }
    return misses;
}

/* A channel's residual, predicted from those `sent` earlier in its row. */
static int32_t from_neighbours(const int32_t *sent, int32_t c)
{
    int64_t sum = 1 << (NEIGHBOUR_WEIGHT_BITS - 1);
    for (int32_t i = c * NEIGHBOURS; i < (c + 1) * NEIGHBOURS; i++)
        if (lfpae_coder_neighbours[i])
            sum += (int64_t)sent[c - lfpae_coder_neighbours[i]] * lfpae_coder_neighbour_weights[i];
    return (int32_t)saturate(shift_down(sum, NEIGHBOUR_WEIGHT_BITS), LFPAE_LARGEST_VALUE);
}

/* Fills `levels` and `sent` for what `decoded` misses. Gives whether they are worth their bits. */
static bool quantise_row(const lfpae_window *window, const int32_t row[LFPAE_CHANNELS])
{
    lfpae_work *work = window->work;
    int32_t *levels = work->coding.levels, *sent = work->coding.sent, gain = -ROW_PRICE;
    for (int32_t c = 0; c < LFPAE_CHANNELS; c++) {
        levels[c] = sent[c] = 0;
        if (window->plan->status[c])
            continue;
        const int32_t predicted = from_neighbours(sent, c), step = work->coding.steps[c];
        const int32_t left = row[c] * LFPAE_UNIT - work->coding.decoded[c] - predicted;
        levels[c] = lfpae_level(left, step, PLANE_ROUNDING);
        sent[c] = (int32_t)saturate(predicted + levels[c] * step, LFPAE_LARGEST_VALUE);
        if (levels[c]) {
            /* A level of 1 gains 2 size - 1 squared steps. */
            const int32_t size = (int32_t)smaller(magnitude(left), 4 * step);
            gain += (size >> 1) / (step >> 5) * 2 - 16 - LEVEL_PRICE;
        }
    }
    return gain > 0;
}

/* The plane of what the components and the isolated channels leave of the rows. */
static void put_rows(const lfpae_window *window, lfpae_range_coder *coder, int32_t step_index)
{
    lfpae_work *work = window->work;
    lfpae_plane plane = {coder, &window->after->row_plane, window->plan->status, 0, false, false};
    int32_t band = -1;
    for (lfpae_row row = first_row(); row.number < LFPAE_ROWS; band = row.band, next_row(&row)) {
        for (int32_t c = 0; c < LFPAE_CHANNELS && row.band != band; c++)
            work->coding.steps[c] = channel_step(step_index, row.band, c);
        const bool coded =
            decode_row(window, &row) && quantise_row(window, window->graph->rows[row.number]);
        lfpae_put_row(&plane, coded ? work->coding.levels : 0);
#if LFPAE_BOUNDED
        lfpae_keep_row(window, row.number, coded);
#endif
    }
    lfpae_end_plane(&plane);
}

/* A bound comes with no limit on bytes, so a bounded packet is never empty. */
int32_t lfpae_code_at_step(const lfpae_window *window, int32_t step_index)
{
    lfpae_range_coder coder = lfpae_start_packet(window->payload, LFPAE_PAYLOAD_BYTES);
    const lfpae_components components = {
        window->graph,              lfpae_coder_probabilities,        &window->before->components,
        &window->after->components, &window->work->coding.components, window->opens_block};
    copy_bytes(window->after, window->before, sizeof *window->after);
    lfpae_put_step(&components, &coder, step_index);
    if (step_index == LFPAE_EMPTY_STEP)
        return lfpae_end_packet(&coder);
    if (window->opens_block && lfpae_put_bit(&coder, RARE, LFPAE_BOUNDED))
        lfpae_put_exp_golomb(&coder, LFPAE_BOUND);
    put_offsets(window, &coder);
    put_status(window, &coder);
    lfpae_put_components(&components, &coder);
    for (int32_t c = 0; c < LFPAE_CHANNELS; c++)
        if (window->plan->status[c])
            put_isolated(window, &coder, c, step_index);
    put_rows(window, &coder, step_index);
#if LFPAE_BOUNDED
    lfpae_put_samples(window, &coder);
#endif
    return lfpae_end_packet(&coder);
}
