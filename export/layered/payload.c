/* Writes one window's payload, a layer after another, and reconstructs it as a decoder will. */
#include "stages.h"

/* Probabilities, in 65,536ths. */
#define RARE (1u << 10)
#define SELDOM (1u << 13)
#define MOSTLY (5u << 13)
#define USUALLY (6u << 13)
#define OFTEN (7u << 13)

enum { NEAR_STEPS = 6, NEIGHBOUR_WEIGHT_BITS = 5 };
/* In 16ths of a step: what is added before rounding down, in a series and in a plane. */
enum { OWN_ROUNDING = 7, PLANE_ROUNDING = 6 };
/* In 16ths of a squared step: what a row of the plane must gain, and what a level costs. */
enum { ROW_PRICE = 8, LEVEL_PRICE = 7 };

/* At most 13 bits, so that an empty packet fits two bytes. */
static void put_step(const lfpae_coder *coder, lfpae_range_coder *out, int32_t step_index)
{
    const int32_t change = step_index - coder->block.last_step;
    if (!lfpae_put_bit(out, (uint32_t)coder->parameters.header->step_change << 12, change != 0))
        return;
    if (!lfpae_put_bit(out, USUALLY, abs32(change) <= NEAR_STEPS)) {
        lfpae_put_raw(out, LFPAE_STEP_BITS, (uint32_t)step_index);
        return;
    }
    for (int32_t size = 1; size < NEAR_STEPS && lfpae_put_raw(out, 1, abs32(change) > size);)
        size++;
    lfpae_put_raw(out, 1, change > 0);
}

static void put_offsets(const lfpae_coder *coder, lfpae_range_coder *out)
{
    const lfpae_plan *plan = &coder->plan;
    if (!lfpae_put_bit(out, coder->opens_block ? SELDOM : RARE, plan->offset_step >= 0))
        return;
    lfpae_put_raw(out, LFPAE_STEP_BITS, (uint32_t)plan->offset_step);
    lfpae_put_series(&coder->parameters, out, plan->moves, coder->parameters.channels);
}

/* Which channels stay isolated, then the new ones in order, then how each is sent. */
static void put_status(const lfpae_coder *coder, lfpae_range_coder *out)
{
    const lfpae_plan *plan = &coder->plan;
    const uint8_t *before = coder->block.status, *status = plan->status;
    const int32_t last = coder->parameters.channels - 1;
    for (int32_t c = 0; c <= last; c++)
        if (before[c])
            lfpae_put_bit(out, MOSTLY, status[c] != 0);
    for (int32_t i = 0; i < plan->isolated_count; i++) {
        const int32_t c = plan->isolated[i].channel;
        if (!before[c] && lfpae_put_bit(out, SELDOM, true))
            lfpae_put_raw(out, bit_length((uint32_t)last), (uint32_t)c);
    }
    /* The list has no end mark after the last channel. */
    if (before[last] || !status[last])
        lfpae_put_bit(out, SELDOM, false);
    for (int32_t i = 0; i < plan->isolated_count; i++)
        for (int c = plan->isolated[i].channel, flag = LFPAE_DIRECT; flag <= LFPAE_FAULTY;
             flag *= 2)
            lfpae_put_bit(out, before[c] & flag ? OFTEN : SELDOM, (status[c] & flag) != 0);
}

static void put_components(lfpae_coder *coder, lfpae_range_coder *out, int32_t step_index)
{
    const lfpae_parameters *p = &coder->parameters;
    lfpae_block *block = &coder->block;
    lfpae_components walk;
    lfpae_start_components(&walk, &p->components, block->memories[block->latest].contexts,
                           block->memories[!block->latest].contexts, block->decoded,
                           coder->work.columns, coder->opens_block);
    for (const lfpae_band *band = p->bands; band < p->bands + p->header->bands; band++) {
        const int32_t own = max32(step_index, band->finest_step);
        lfpae_start_band(&walk, band->components, step_size(own + band->step),
                         own - p->header->trained_index);
        for (int32_t r = 0; r < band->rows && !lfpae_has_stopped(out); r++)
            lfpae_put_component_row(&walk, out, &coder->sums[walk.start]);
        lfpae_end_band(&walk);
    }
}

/* Fills `amounts` from a row's decoded coefficients. Gives how many there are, up to the last that
 * is not zero. */
static int32_t find_amounts(lfpae_coder *coder, const lfpae_row *row)
{
    const lfpae_parameters *p = &coder->parameters;
    const int32_t *decoded = &coder->block.decoded[p->components.coefficients + row->start];
    int32_t count = 0;
    for (int32_t k = 0; k < row->count; k++)
        if ((coder->amounts[k] = amount_of(decoded[k], p->gains[row->first + k])))
            count = k + 1;
    return count;
}

/* Each channel's distance from what its slot holds, which then takes that in. */
static void put_channel(lfpae_coder *coder, lfpae_range_coder *out, const lfpae_isolated *own,
                        int32_t step_index)
{
    const lfpae_parameters *p = &coder->parameters;
    const int32_t *values = &coder->rows[own->channel];
    int32_t *levels = coder->work.coding.series, *decoded = coder->slots[own->slot], r = 0;
    /* In halves of an octave. */
    const int32_t coarser = max32((own->finest - step_index + 3) >> 2, 0);
    const int32_t index = step_index + 4 * coarser + p->channel_steps[own->channel];
    for (const lfpae_band *band = p->bands; r < p->dct.window; band++) {
        for (const int32_t step = step_size(index + band->step), end = r + band->rows; r < end;
             r++) {
            const int32_t left = values[r * LFPAE_LANES] * LFPAE_UNIT - decoded[r];
            levels[r] = level_of(left, step, OWN_ROUNDING);
            decoded[r] += levels[r] * step;
        }
    }
    if (lfpae_put_series(p, out, levels, p->dct.window))
        lfpae_put_exp_golomb(out, (uint32_t)coarser);
}

static void put_isolated(lfpae_coder *coder, lfpae_range_coder *out, int32_t step_index)
{
    const lfpae_parameters *p = &coder->parameters;
    const lfpae_isolated *first = coder->plan.isolated, *end = first + coder->plan.isolated_count;
    lfpae_row row;
    if (first == end || lfpae_has_stopped(out))
        return;
    FOR_EACH_ROW(row, p) {
        const bool some = find_amounts(coder, &row);
        for (const lfpae_isolated *own = first; own < end; own++) {
            const bool predicted = some && !(coder->plan.status[own->channel] & LFPAE_DIRECT);
            coder->slots[own->slot][row.number] =
                predicted ? synthesise_channel(p, &row, coder->amounts, own->channel) : 0;
        }
    }
    for (const lfpae_isolated *own = first; own < end && !lfpae_has_stopped(out); own++)
        put_channel(coder, out, own, step_index);
}

/* A row as the components and the isolated channels give it; null if it is all zeros. */
static const int32_t *make_row(lfpae_coder *coder, const lfpae_row *row)
{
    const lfpae_parameters *p = &coder->parameters;
    const int32_t count = find_amounts(coder, row);
    bool some = count;
    if (some)
        lfpae_synthesise(coder->made, coder->amounts, row->basis, count, p->channel_gains,
                         p->width);
    for (int32_t i = 0; i < coder->plan.isolated_count; i++) {
        const lfpae_isolated *own = &coder->plan.isolated[i];
        const int32_t value = coder->slots[own->slot][row->number];
        if (value && !some)
            lfpae_clear(coder->made, 4 * (uint32_t)p->width);
        some |= value != 0;
        coder->made[own->channel] = value;
    }
    return some ? coder->made : 0;
}

/* Fills `levels` and `sent` for what `made` misses. Gives whether they are worth their bits. Each
 * value sent is within a step of what was missed, so none reaches the decoder's limits. */
static bool quantise_row(lfpae_coder *coder, const int32_t *row)
{
    const lfpae_parameters *p = &coder->parameters;
    const uint8_t *back = p->neighbours;
    const int8_t *weights = p->neighbour_weights;
    int32_t *levels = coder->work.coding.levels, *sent = coder->work.coding.sent, gain = -ROW_PRICE;
    for (int32_t c = 0, count = p->channels; c < count; c++, back += 3, weights += 3) {
        levels[c] = sent[c] = 0;
        if (coder->plan.status[c])
            continue;
        const int64_t sum = (int64_t)sent[c - back[0]] * weights[0] +
                            (int64_t)sent[c - back[1]] * weights[1] +
                            (int64_t)sent[c - back[2]] * weights[2] + 16;
        const int32_t predicted =
            (int32_t)saturate(sum >> NEIGHBOUR_WEIGHT_BITS, LFPAE_LARGEST_VALUE);
        const int32_t left = row[c] * LFPAE_UNIT - coder->made[c] - predicted;
        const int32_t step = coder->work.coding.steps[c];
        levels[c] = level_of(left, step, PLANE_ROUNDING);
        sent[c] = predicted + levels[c] * step;
        /* A level of 1 gains 2 size - 1 squared steps. */
        if (levels[c])
            gain += (min32(abs32(left), 4 * step) >> 1) / (step >> 5) * 2 - 16 - LEVEL_PRICE;
    }
    return gain > 0;
}

static void set_steps(lfpae_coder *coder, int32_t index)
{
    const lfpae_parameters *p = &coder->parameters;
    int32_t *steps = coder->work.coding.steps;
    for (int32_t c = 0; c < p->width; c++)
        steps[c] = c < p->channels ? step_size(index + p->channel_steps[c]) : INT32_MAX;
}

/* The plane of what the components and the isolated channels leave of the rows. */
static void put_rows(lfpae_coder *coder, lfpae_range_coder *out, int32_t step_index)
{
    const lfpae_parameters *p = &coder->parameters;
    int32_t added = INT32_MAX;
    lfpae_plane plane;
    lfpae_row row;
    lfpae_start_plane(&plane, coder, out, 0);
    FOR_EACH_ROW(row, p) {
        if (lfpae_has_stopped(out))
            return;
        if (p->bands[row.band].step != added)
            set_steps(coder, step_index + (added = p->bands[row.band].step));
        const int32_t *values = &coder->rows[row.number * LFPAE_LANES],
                      *made = make_row(coder, &row);
        bool coded = false;
        if (coder->rows_left && lfpae_exceeds(values, made, coder->work.coding.steps, p->width)) {
            coder->rows_left--;
            if (!made)
                lfpae_clear(coder->made, 4 * (uint32_t)p->width);
            made = coder->made;
            coded = quantise_row(coder, values);
        }
        lfpae_put_row(&plane, coded ? coder->work.coding.levels : 0);
        for (int32_t c = 0; coded && c < p->channels; c++)
            coder->made[c] += coder->work.coding.sent[c];
#if LFPAE_BOUNDED
        if (p->header->bound) {
            lfpae_keep_row(coder, row.number, made);
            continue;
        }
#endif
        lfpae_add_errors(coder->errors, values, made, p->width);
    }
    lfpae_end_plane(&plane);
}

/* A decoder then has no coefficients, and the offsets that it had before. */
static void send_nothing(lfpae_coder *coder)
{
    const lfpae_parameters *p = &coder->parameters;
    const int32_t count = p->components.coefficients;
    lfpae_clear(&coder->block.decoded[count], 4 * (uint32_t)count);
    if (p->header->bound)
        return;
    lfpae_clear(coder->made, 4 * (uint32_t)p->width);
    for (int32_t c = 0; c < p->channels; c++)
        coder->made[c] = (coder->block.offsets[c] - lfpae_moved_offset(coder, c)) * LFPAE_UNIT;
    for (int32_t r = 0; r < p->dct.window; r++)
        lfpae_add_errors(coder->errors, &coder->rows[r * LFPAE_LANES], r ? 0 : coder->made,
                         p->width);
    lfpae_end_errors(coder->errors, p->width);
}

void lfpae_put_payload(lfpae_coder *coder, lfpae_range_coder *out, int32_t step_index)
{
    const int32_t bound = coder->parameters.header->bound;
    lfpae_clear(coder->errors, 8 * (uint32_t)coder->parameters.width);
    put_step(coder, out, step_index);
    if (step_index == LFPAE_EMPTY_STEP) {
        send_nothing(coder);
        return;
    }
    if (coder->opens_block && lfpae_put_bit(out, RARE, bound != 0))
        lfpae_put_exp_golomb(out, (uint32_t)bound - 1);
    put_offsets(coder, out);
    put_status(coder, out);
    put_components(coder, out, step_index);
    put_isolated(coder, out, step_index);
    put_rows(coder, out, step_index);
    lfpae_end_errors(coder->errors, coder->parameters.width);
#if LFPAE_BOUNDED
    if (bound)
        lfpae_put_samples(coder, out);
#endif
}
