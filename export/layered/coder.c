/* Each window's choices: its offsets, its isolated channels and their share, and its step. */
#include "stages.h"

/* Under a limit each isolated channel adds one part in 2^SHARE_SHIFT of the bits to their pool, up
 * to so many parts. They may save up so many windows' worth, and the faulty ones leave half of that
 * for events. */
enum { SHARE_SHIFT = 4, MOST_SHARES = 5, SAVED_WINDOWS = 32, FAULTY_WINDOWS = 4 };
/* An isolated channel needs so many bytes of a packet to be worth its status. */
enum { ISOLATED_BYTES = 8, OVERWHELMED = 3 * LFPAE_OCTAVE };

struct lfpae_window {
    lfpae_coder *coder;
    uint8_t *payload;
    int32_t most;
};

void lfpae_start_coder(lfpae_coder *coder, const lfpae_header *image)
{
    lfpae_open_image(&coder->parameters, image);
    lfpae_clear(&coder->tracker, sizeof coder->tracker);
    coder->rate.step = image->step;
    coder->rate.level = image->step << 12;
}

static void project(lfpae_coder *coder)
{
    const lfpae_parameters *p = &coder->parameters;
    lfpae_row row;
    FOR_EACH_ROW(row, p)
        lfpae_project(&coder->sums[row.start], &coder->rows[row.number * LFPAE_LANES], row.basis,
                      row.count, p->width);
}

void lfpae_analyse(lfpae_coder *coder, const int16_t *counts, int32_t samples, bool opens_block)
{
    const lfpae_parameters *p = &coder->parameters;
    coder->counts = counts;
    coder->samples = samples;
    coder->opens_block = opens_block;
    lfpae_transform(coder->rows, counts, &p->dct, p->width, coder->work.folded);
#ifdef LFPAE_TRACE
    /* The graph's sums have the offsets in them. The coder's own are found once those are off. */
    project(coder);
    for (int32_t j = 0; j < p->header->coefficients; j++)
        lfpae_trace(0, coder->sums[j]);
    for (int32_t row = 0; row < p->dct.window; row++)
        for (int32_t c = 0; c < p->channels; c++)
            lfpae_trace(0, coder->rows[row * LFPAE_LANES + c]);
#endif
}

/* Makes room for this window's coefficients among those that the predictor reads. */
static void start_window(lfpae_coder *coder)
{
    const lfpae_header *h = coder->parameters.header;
    const int32_t count = h->coefficients;
    int32_t *decoded = coder->block.decoded;
    if (coder->opens_block) {
        lfpae_clear(&coder->block, sizeof coder->block);
        coder->block.last_step = h->trained_index;
        return;
    }
    for (int32_t lag = h->history; lag > 1; lag--)
        lfpae_copy(&decoded[lag * count], &decoded[lag > 2 ? (lag - 1) * count : 0],
                   4 * (uint32_t)count);
    lfpae_copy(decoded, &decoded[count], 4 * (uint32_t)count);
}

/* Coarsens the steps of the faulty channels, or of the other isolated ones, until they fit in
 * `room`. Gives what they then cost. Both are in eighths of a bit. */
static int32_t fit_isolated(lfpae_coder *coder, int faulty, int64_t room)
{
    const lfpae_header *h = coder->parameters.header;
    lfpae_plan *plan = &coder->plan;
    int32_t cost = 0, stride = LFPAE_OCTAVE / 2;
    for (int32_t index = coder->rate.step; index < LFPAE_EMPTY_STEP;) {
        cost = 0;
        for (int32_t i = 0; i < plan->isolated_count; i++) {
            lfpae_isolated *own = &plan->isolated[i];
            if ((plan->status[own->channel] & LFPAE_FAULTY) != faulty)
                continue;
            cost += lfpae_choose_form(coder, own, index);
            own->finest = (uint8_t)(index > coder->rate.step ? index : 0);
            coder->work_left -= h->series_work;
        }
        if (cost <= room)
            break;
        index += stride;
        stride *= h->work ? 2 : 1;
    }
    return cost;
}

static void share_bits(lfpae_coder *coder, int32_t usual)
{
    const lfpae_plan *plan = &coder->plan;
    int64_t *spent = &coder->tracker.spent;
    int32_t shares = 0;
    for (int32_t i = 0; i < plan->isolated_count; i++)
        shares += !plan->flat[plan->isolated[i].channel];
    const int64_t income = (int64_t)clamp32(shares, 1, MOST_SHARES) * (usual * (64 >> SHARE_SHIFT));
    *spent = larger(*spent - income, 0);
    for (int faulty = 0; faulty <= LFPAE_FAULTY; faulty += LFPAE_FAULTY) {
        const int64_t savings = (faulty ? SAVED_WINDOWS / 2 : SAVED_WINDOWS) * income;
        const int64_t room = usual ? larger(savings - *spent, income >> 1) : INT64_MAX;
        const int32_t cost = fit_isolated(coder, faulty, room);
        *spent += usual ? cost : 0;
    }
}

static void remove_offsets(lfpae_coder *coder)
{
    const lfpae_parameters *p = &coder->parameters;
    for (int32_t c = 0; c < p->channels; c++) {
        const int32_t value = coder->rows[c] - p->means[c] - lfpae_moved_offset(coder, c);
        coder->work.planning.first_row[c] = value;
        coder->rows[c] = saturate32(value, LFPAE_LARGEST_ROW);
    }
}

static void mark_faults(lfpae_coder *coder)
{
    const int32_t lasting = FAULTY_WINDOWS << pace(&coder->parameters);
    uint8_t *ages = coder->tracker.ages, *status = coder->plan.status;
    for (int32_t c = 0, count = coder->parameters.channels; c < count; c++) {
        ages[c] = (uint8_t)(status[c] ? min32(ages[c] + 1, lasting) : 0);
        if (ages[c] == lasting)
            status[c] |= LFPAE_FAULTY;
    }
}

/* The rows get their own values back, and the sums become coefficients. */
static void end_plan(lfpae_coder *coder)
{
    const lfpae_parameters *p = &coder->parameters;
    lfpae_row row;
    for (int32_t i = 0; i < coder->plan.isolated_count; i++) {
        const lfpae_isolated *own = &coder->plan.isolated[i];
        for (int32_t r = 1; r < p->dct.window; r++)
            coder->rows[r * LFPAE_LANES + own->channel] = coder->slots[own->slot][r];
    }
    lfpae_copy(coder->rows, coder->work.planning.first_row, 4 * (uint32_t)p->channels);
    FOR_EACH_ROW(row, p)
        for (int32_t k = 0, *sums = &coder->sums[row.start]; k < row.count; k++)
            sums[k] = coefficient_of(sums[k], p->gains[row.first + k]);
}

static void plan_window(lfpae_coder *coder, const lfpae_limits *limits)
{
    const lfpae_header *h = coder->parameters.header;
    const int32_t most = limits->most;
    coder->work_left = h->work;
    lfpae_track_offsets(coder);
    lfpae_plan_moves(coder, most ? 6 * most : INT32_MAX);
    remove_offsets(coder);
    project(coder);
    int32_t allowed = most ? min32(h->most_isolated, most / ISOLATED_BYTES) : h->most_isolated;
    /* A short window has no bytes for single channels while an artefact overwhelms them all. */
    if (pace(&coder->parameters) && coder->block.last_step > coder->rate.step + OVERWHELMED)
        allowed = 0;
    lfpae_isolate(coder, allowed);
    mark_faults(coder);
    share_bits(coder, limits->usual);
    end_plan(coder);
}

/* Charges an attempt, and lets its residual's rows have a third of the work that is spare. */
static bool affords(lfpae_coder *coder, int32_t most)
{
    const lfpae_header *h = coder->parameters.header;
    coder->work_left -= h->attempt_work + 2 * coder->plan.isolated_count * h->series_work;
    const int64_t spare = coder->work_left - (int64_t)(2 * most) * h->byte_work;
    coder->rows_left = min32((int32_t)larger(spare, 0) / max32(3 * h->row_work, 1), h->window);
    return spare >= 0;
}

int32_t lfpae_code_at_step(const lfpae_window *window, int32_t step_index)
{
    lfpae_coder *coder = window->coder;
    const lfpae_header *h = coder->parameters.header;
    const int32_t most = window->most, stop = !most ? INT32_MAX : h->work ? 2 * most : 4 * most;
    lfpae_range_coder out;
    coder->rows_left = h->window;
    coder->step_index = h->work && !affords(coder, most) ? LFPAE_EMPTY_STEP : step_index;
    const int32_t rows = coder->rows_left;
    lfpae_start_packet(&out, window->payload, min32(stop, h->payload_bytes), stop);
    lfpae_put_payload(coder, &out, coder->step_index);
    const int32_t length = lfpae_end_packet(&out);
    if (!h->work)
        return length;
    /* Nothing may depend on what would have followed a stop. */
    coder->work_left -= (int64_t)(length < stop ? rows - coder->rows_left : rows) * h->row_work;
    coder->work_left -= (int64_t)min32(length, stop) * h->byte_work;
    return length < stop ? length : 3 * most;
}

/* Keeps the last attempt. An empty packet changes nothing but the step and the coefficients. */
static void end_window(lfpae_coder *coder)
{
    lfpae_block *block = &coder->block;
    block->last_step = coder->step_index;
    if (coder->step_index == LFPAE_EMPTY_STEP)
        return;
    block->latest = !block->latest;
    lfpae_copy(block->status, coder->plan.status, (uint32_t)coder->parameters.width);
    for (int32_t c = 0; coder->plan.offset_step >= 0 && c < coder->parameters.channels; c++)
        block->offsets[c] = lfpae_moved_offset(coder, c);
}

int32_t lfpae_code_window(lfpae_coder *coder, uint8_t *payload)
{
    const bool hasty = coder->parameters.header->work;
    lfpae_limits limits;
    lfpae_find_limits(coder, &limits);
    start_window(coder);
    plan_window(coder, &limits);
    const lfpae_window window = {coder, payload, limits.most};
    const int32_t step = coder->rate.step;
    int32_t length = limits.most
                         ? lfpae_code_fitted(&window, step, limits.least, limits.most, hasty)
                         : lfpae_code_at_step(&window, step);
    /* Only if an image understates its longest payload. */
    if (length > coder->parameters.header->payload_bytes)
        length = lfpae_code_at_step(&window, LFPAE_EMPTY_STEP);
    end_window(coder);
    lfpae_control_rate(coder, length);
    return length;
}
