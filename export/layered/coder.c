/* Each window's choices: its offsets, its isolated channels and their share, and its step. */
#include "stages.h"

/* Under a limit each isolated channel adds one part in 2^SHARE_SHIFT of the bits to their pool, up
 * to so many parts. They may save up so many windows' worth, and the faulty ones leave half of that
 * for events. */
enum { SHARE_SHIFT = 4, MOST_SHARES = 5, SAVED_WINDOWS = 32, FAULTY_WINDOWS = 4 };
/* An isolated channel needs so many bytes of a packet to be worth its status. */
enum { ISOLATED_BYTES = 8, OVERWHELMED = 3 * LFPAE_OCTAVE };
/* How much coarser an attempt is if it may be the last: an empty packet costs far more. */
enum { LAST_CHANCE = 3 * LFPAE_OCTAVE };

struct lfpae_window {
    lfpae_coder *coder;
    uint8_t *payload;
    /* The bytes at which an attempt gives up, and how many rows of the residual it may have. */
    int32_t stop, rows;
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
    /* While an artefact overwhelms the limit, what no step can shrink must leave room. */
    const bool overwhelmed = coder->block.last_step > coder->rate.step + OVERWHELMED;
    lfpae_plan_moves(coder, most ? (overwhelmed ? 1 : 6) * most : INT32_MAX);
    remove_offsets(coder);
    project(coder);
    int32_t allowed = most ? min32(h->most_isolated, most / ISOLATED_BYTES) : h->most_isolated;
    if (overwhelmed)
        allowed = 0;
    lfpae_isolate(coder, allowed);
    mark_faults(coder);
    share_bits(coder, limits->usual);
    end_plan(coder);
}

int32_t lfpae_code_at_step(const lfpae_window *window, int32_t step_index)
{
    lfpae_coder *coder = window->coder;
    const int32_t capacity = min32(window->stop, coder->parameters.header->payload_bytes);
    lfpae_range_coder out;
    lfpae_start_packet(&out, window->payload, capacity, window->stop);
    coder->rows_left = window->rows;
    lfpae_put_payload(coder, &out, coder->step_index = step_index);
    return lfpae_end_packet(&out);
}

/* Under a limit on work: the first that fits, or an empty packet if the work runs out. */
static int32_t code_in_time(lfpae_window *window, int32_t step, int32_t most)
{
    lfpae_coder *coder = window->coder;
    const lfpae_header *h = coder->parameters.header;
    const int64_t writing = (int64_t)(window->stop = 2 * most) * h->byte_work;
    for (int attempt = 0;; attempt++) {
        coder->work_left -= h->attempt_work + 2 * coder->plan.isolated_count * h->series_work;
        const int64_t spare = coder->work_left - writing;
        if (spare < 0 || step == LFPAE_EMPTY_STEP || attempt == LFPAE_MOST_ATTEMPTS - 1)
            return lfpae_code_at_step(window, LFPAE_EMPTY_STEP);
        if (attempt && spare < 2 * (h->attempt_work + writing))
            step = min32(step + LAST_CHANCE, LFPAE_EMPTY_STEP - 1);
        /* The residual's rows may have a third of what is spare. */
        window->rows = min32((int32_t)spare / max32(3 * h->row_work, 1), h->window);
        const int32_t length = lfpae_code_at_step(window, step);
        if (length <= most)
            return length;
        /* Nothing may depend on what would have followed a stop. */
        const bool stopped = length >= window->stop;
        coder->work_left -=
            (int64_t)(window->rows - (stopped ? 0 : coder->rows_left)) * h->row_work;
        coder->work_left -= stopped ? writing : (int64_t)length * h->byte_work;
        step = min32(step + lfpae_stride(stopped ? 3 * most : length, most, attempt),
                     LFPAE_EMPTY_STEP);
    }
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
    const lfpae_header *h = coder->parameters.header;
    lfpae_limits limits;
    lfpae_find_limits(coder, &limits);
    start_window(coder);
    plan_window(coder, &limits);
    lfpae_window window = {coder, payload, limits.most ? 4 * limits.most : INT32_MAX, h->window};
    int32_t length;
    if (h->work)
        length = code_in_time(&window, coder->rate.step, limits.most);
    else if (limits.most)
        length = lfpae_code_fitted(&window, coder->rate.step, limits.least, limits.most);
    else
        length = lfpae_code_at_step(&window, coder->rate.step);
    /* Only if an image understates its longest payload. */
    if (length > h->payload_bytes)
        length = lfpae_code_at_step(&window, LFPAE_EMPTY_STEP);
    end_window(coder);
    lfpae_control_rate(coder, length);
    return length;
}
