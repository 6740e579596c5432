/* Codes what the components miss. It finds its own scales, so it suits any signal and any step. */
#include "stages.h"

/* In 65,536ths. */
enum { FIRST_PROBABILITY = 1 << 13, LEAST_PROBABILITY = 1 << 7 };
/* How slowly the flags' probabilities adapt. */
enum { PLANE_SHIFT = 3, ROW_SHIFT = 4 };
enum { FIRST_SCALE = -20, SCALE_OF_CHANGE = -4 };
enum { LEAN_BITS = 6, LARGEST_LEAN = 48 << LEAN_BITS };

/* The scale of levels whose mean `log_size` is `size` sixteenths. */
static int32_t scale_for(int32_t size)
{
    return min32(size - 7 * 16, min32((3 * size >> 1) - 20 * 16, 5 * size - 28 * 16)) >> 4;
}

int32_t lfpae_put_series(const lfpae_parameters *p, lfpae_range_coder *out, const int32_t *levels,
                         int32_t length)
{
    int32_t count = length, fast = 4 * 16, slow = 4 * 16;
    while (count && !levels[count - 1])
        count--;
    if (lfpae_put_raw(out, 1, count > 0))
        lfpae_put_raw(out, bit_length((uint32_t)length - 1), (uint32_t)count - 1);
    for (int32_t i = 0; i < count; i++) {
        const lfpae_table table = table_for(scale_for((fast + slow) >> 1));
        const int32_t size = 16 * log_size(levels[i]);
        put_level(out, p->components.probabilities, table, levels[i]);
        fast += (size - fast) >> 1;
        slow += (size - slow) >> (i < 3 ? i : i == 3 ? 2 : 3);
    }
    return count;
}

void lfpae_start_plane(lfpae_plane *plane, lfpae_coder *coder, lfpae_range_coder *out, int number)
{
    lfpae_block *block = &coder->block;
    plane->parameters = &coder->parameters;
    plane->out = out;
    plane->memory = &block->memories[!block->latest].planes[number];
    plane->skipped = number ? 0 : coder->plan.status;
    plane->waiting_rows = 0;
    plane->opened = plane->last_coded = false;
    lfpae_copy(plane->memory, &block->memories[block->latest].planes[number],
               sizeof *plane->memory);
}

static void put_flag(lfpae_range_coder *out, int32_t *memory, int32_t shift, bool bit)
{
    const int32_t probability = FIRST_PROBABILITY + *memory;
    const int32_t target = bit ? (INT32_C(1) << 16) - LEAST_PROBABILITY : LEAST_PROBABILITY;
    lfpae_put_bit(out, (uint32_t)probability, bit);
    *memory += (target - probability) >> shift;
}

static void put_row_flag(lfpae_plane *plane, bool coded)
{
    put_flag(plane->out, &plane->memory->after_row[plane->last_coded], ROW_SHIFT, coded);
    plane->last_coded = coded;
}

static bool is_skipped(const lfpae_plane *plane, int32_t c)
{
    return plane->skipped && plane->skipped[c];
}

/* Writes a row's scale as a change from the last, and gives it. */
static int32_t put_scale(lfpae_plane *plane, const int32_t *levels)
{
    const lfpae_parameters *p = plane->parameters;
    int32_t sizes = 0, count = 0, scale = FIRST_SCALE + plane->memory->last_scale;
    for (int32_t c = 0; c < p->channels; c++) {
        sizes += log_size(levels[c]);
        count += !is_skipped(plane, c);
    }
    const int32_t away = scale_for(16 * sizes / max32(count, 1)) - scale;
    /* Sampling noise alone moves it by a table. */
    const int32_t change = abs32(away) > 2 ? away >> 1 : 0;
    put_level(plane->out, p->components.probabilities, table_for(SCALE_OF_CHANGE), change);
    scale = clamp32(scale + 2 * change, LFPAE_LEAST_SCALE, LFPAE_GREATEST_SCALE);
    plane->memory->last_scale = scale - FIRST_SCALE;
    return scale;
}

/* Each channel's scale leans from the row's by how large its levels have been. */
static void put_levels(lfpae_plane *plane, const int32_t *levels, int32_t scale)
{
    const lfpae_parameters *p = plane->parameters;
    int16_t *leans = plane->memory->leans;
    for (int32_t c = 0; c < p->channels; c++) {
        if (is_skipped(plane, c))
            continue;
        const lfpae_table table = table_for(scale + ((leans[c] + 32) >> LEAN_BITS));
        const int32_t expected = expected_size(p->components.expected_sizes, table);
        /* A level that is not zero says more where few are. */
        const int32_t gain = expected > 16 ? 1 : expected > 4 ? 2 : 4;
        const int32_t lean = leans[c] + gain * (2 * log_size(levels[c]) - expected);
        leans[c] = (int16_t)saturate32(lean - ((leans[c] + 64) >> 7), LARGEST_LEAN);
        put_level(plane->out, p->plane_probabilities, table, levels[c]);
    }
}

void lfpae_put_row(lfpae_plane *plane, const int32_t *levels)
{
    if (!plane->opened && !levels) {
        plane->waiting_rows++;
        return;
    }
    if (!plane->opened)
        put_flag(plane->out, &plane->memory->any_row, PLANE_SHIFT, plane->opened = true);
    for (; plane->waiting_rows; plane->waiting_rows--)
        put_row_flag(plane, false);
    put_row_flag(plane, levels != 0);
    if (levels)
        put_levels(plane, levels, put_scale(plane, levels));
}

void lfpae_end_plane(lfpae_plane *plane)
{
    if (!plane->opened)
        put_flag(plane->out, &plane->memory->any_row, PLANE_SHIFT, false);
}
