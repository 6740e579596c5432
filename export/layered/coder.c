#include "coder.h"

#include "bytes.h"
#include "isolation.h"
#include "offsets.h"
#include "packet.h"
#include "scales.h"

/* Rate control's bytes and step indices have 12 bits of fraction. */
enum { FRACTION_BITS = 12, RECIPROCAL_BITS = 48 };
#define ONE (INT64_C(1) << FRACTION_BITS)
#define COARSEST ((LFPAE_EMPTY_STEP - 1) * ONE)
/* How full the buffer is at rest, and the step indices from an empty one to a full one. */
#define REST (ONE / 4)
#define PRESSURE 10

/* Under a limit each isolated channel adds one part in 2^SHARE_SHIFT of the bits to their pool, up
 * to so many parts. They may save up so many windows' worth, and the faulty ones leave half of that
 * for events. */
enum { SHARE_SHIFT = 4, MOST_SHARES = 5, SAVED_WINDOWS = 32 };
enum { FAULTY_WINDOWS = 4, STATUS_BITS = 16 };

/* The fewest and the most bytes for a packet, and the usual number; 0 for no limit. */
typedef struct {
    int64_t least, most, usual;
} limits;

static int64_t drained(int32_t samples)
{
    return (int64_t)LFPAE_RATE_SAMPLE_ALLOWANCE * samples >> FRACTION_BITS;
}

static limits limits_for(const lfpae_coder *coder, int32_t samples)
{
    if (!LFPAE_RATE_SAMPLE_ALLOWANCE)
        return (limits){0, LFPAE_CAP_BYTES, LFPAE_CAP_BYTES};
    const int64_t due = drained(samples);
    const int64_t least = (larger(due - coder->fill, 0) + ONE - 1) >> FRACTION_BITS;
    const int64_t room = (due + LFPAE_RATE_CAPACITY - coder->fill) >> FRACTION_BITS;
    const int64_t most =
        larger(LFPAE_CAP_BYTES ? smaller(room, LFPAE_CAP_BYTES) : room, LFPAE_LEAST_CAP_BYTES);
    return (limits){smaller(least, most), most, clamp(due >> FRACTION_BITS, 1, most)};
}

/* A proportional-integral controller of the fill of a buffer that the link drains evenly. */
static void control_rate(lfpae_coder *coder, int32_t length, int32_t samples, int32_t step_index)
{
    coder->fill = clamp(coder->fill + length * ONE - drained(samples), 0, LFPAE_RATE_CAPACITY);
    const int64_t excess =
        (coder->fill * LFPAE_RATE_PER_CAPACITY >> (RECIPROCAL_BITS - FRACTION_BITS)) - REST;
    const int64_t drift = magnitude(excess) * samples * LFPAE_RATE_PER_BUFFER >> 32;
    /* Where the buffer forced another step, the level follows it a little. */
    const int64_t forced = saturate(step_index - coder->step_index, LFPAE_OCTAVE) * (ONE >> 3);
    coder->level = clamp(coder->level + (excess > 0 ? drift : -drift) + forced, 0, COARSEST);
    const int64_t wanted = clamp(coder->level + PRESSURE * excess, 0, COARSEST);
    /* A change of step costs 6 or 12 bits, so the step stays until it is a whole index out. */
    if (magnitude(wanted - coder->step_index * ONE) >= ONE || wanted == 0)
        coder->step_index = (int32_t)((wanted + ONE / 2) >> FRACTION_BITS);
}

/* Coarsens the steps of the faulty channels, or of the other isolated ones, until they fit in
 * `room`. Gives what they then cost. Both are in eighths of a bit. */
static int32_t fit_isolated(lfpae_coder *coder, const lfpae_graph *graph, int faulty, int64_t room)
{
    lfpae_plan *plan = &coder->plan;
    int32_t cost = 0;
    for (int32_t index = coder->step_index; index < LFPAE_EMPTY_STEP; index += LFPAE_OCTAVE / 2) {
        cost = 0;
        for (int32_t c = 0; c < LFPAE_CHANNELS; c++) {
            if (plan->status[c] && (plan->status[c] & LFPAE_FAULTY) == faulty) {
                cost += lfpae_choose_form(plan, graph, c, index);
                plan->finest[c] = (uint8_t)(index > coder->step_index ? index : 0);
            }
        }
        if (cost <= room)
            break;
    }
    return cost;
}

static void share_bits(lfpae_coder *coder, const lfpae_graph *graph, int64_t usual)
{
    int32_t shares = 0;
    for (int32_t c = 0; c < LFPAE_CHANNELS; c++)
        shares += coder->plan.status[c] && !lfpae_is_flat(graph, c);
    const int64_t income = clamp(shares, 1, MOST_SHARES) * (64 * usual >> SHARE_SHIFT);
    coder->spent = larger(coder->spent - income, 0);
    for (int faulty = 0; faulty <= LFPAE_FAULTY; faulty += LFPAE_FAULTY) {
        const int64_t savings = SAVED_WINDOWS * income >> (faulty ? 1 : 0);
        const int64_t room = usual ? larger(savings - coder->spent, income >> 1) : INT64_MAX;
        const int32_t cost = fit_isolated(coder, graph, faulty, room);
        coder->spent += usual ? cost : 0;
    }
}

static void plan_window(lfpae_coder *coder, lfpae_graph *graph, const int32_t *offsets,
                        limits bytes)
{
    lfpae_plan *plan = &coder->plan;
    lfpae_track_offsets(coder, graph->rows[0]);
    lfpae_plan_moves(coder, offsets, bytes.most ? 6 * bytes.most : INT64_MAX);
    for (int32_t c = 0; c < LFPAE_CHANNELS; c++)
        lfpae_remove_offset(graph, c, lfpae_coder_means[c] + lfpae_moved_offset(plan, offsets, c));

    const int64_t affordable = bytes.most ? 4 * bytes.most / STATUS_BITS : LFPAE_MOST_ISOLATED;
    lfpae_isolate(coder, graph, (int32_t)smaller(affordable, LFPAE_MOST_ISOLATED));
    for (int32_t c = 0; c < LFPAE_CHANNELS; c++) {
        const int64_t age = plan->status[c] ? coder->ages[c] + 1 : 0;
        coder->ages[c] = (uint8_t)smaller(age, FAULTY_WINDOWS);
        if (coder->ages[c] == FAULTY_WINDOWS)
            plan->status[c] |= LFPAE_FAULTY;
    }
    share_bits(coder, graph, bytes.usual);
}

void lfpae_start_coder(lfpae_coder *coder)
{
    clear_bytes(coder, sizeof *coder);
    coder->fill = LFPAE_RATE_CAPACITY * REST >> FRACTION_BITS;
    coder->step_index = LFPAE_FIRST_STEP;
    coder->level = LFPAE_FIRST_STEP * ONE;
    lfpae_find_leverage(coder);
}

int32_t lfpae_code_window(lfpae_coder *coder, lfpae_graph *graph, bool opens_block, int32_t samples,
                          uint8_t *payload)
{
    lfpae_block *before = &coder->blocks[coder->latest];
    coder->latest = !coder->latest;
    lfpae_block *after = &coder->blocks[coder->latest];
    if (opens_block) {
        clear_bytes(before, sizeof *before);
        before->components.step_index = LFPAE_TRAINED_INDEX;
    }
    const limits bytes = limits_for(coder, samples);
    plan_window(coder, graph, before->offsets, bytes);

    const lfpae_window window = {
        graph, &coder->plan, before, after, &coder->work, opens_block, samples, payload};
    if (!bytes.most)
        return lfpae_code_at_step(&window, coder->step_index);
    const int32_t length = lfpae_code_fitted(&window, coder->step_index, bytes.least, bytes.most);
    if (LFPAE_RATE_SAMPLE_ALLOWANCE)
        control_rate(coder, length, samples, after->components.step_index);
    return length;
}
