/* All that the layered coder keeps. No plane of levels is held: each row is coded as it is made. */
#ifndef LFPAE_STATE_H
#define LFPAE_STATE_H

#include "image.h"

/* A channel's status in a packet is 0, or ISOLATED with any of the others. */
enum { LFPAE_ISOLATED = 1, LFPAE_DIRECT = 2, LFPAE_FAULTY = 4 };

/* A plane's last scale and its flags' probabilities, each as a distance from where it starts; and
 * by how much each channel's scale leans from its row's. */
typedef struct {
    int32_t last_scale, any_row, after_row[2];
    int16_t leans[LFPAE_LANES];
} lfpae_plane_memory;

/* What coding a window teaches both ends. The second plane is the bound's. */
typedef struct {
    lfpae_plane_memory planes[1 + LFPAE_BOUNDED];
    int16_t contexts[LFPAE_MAX_COEFFICIENTS + LFPAE_MAX_COMPONENTS + LFPAE_MAX_WINDOW];
} lfpae_memory;

/* All that both ends carry between the windows of a block. */
typedef struct {
    int32_t last_step, latest;
    uint8_t status[LFPAE_LANES];
    /* How far each channel's first row has moved from its trained mean. */
    int32_t offsets[LFPAE_LANES];
    /* An attempt reads the `latest` and writes the other. */
    lfpae_memory memories[2];
    /* The last window's coefficients, this one's, and then any older ones. */
    int32_t decoded[(1 + LFPAE_MAX_HISTORY) * LFPAE_MAX_COEFFICIENTS];
} lfpae_block;

/* Bytes and `level` have 12 bits of fraction. */
typedef struct {
    /* The buffer that the link drains, and how much of it a link has yet to repay. */
    int64_t fill, owed;
    /* The step that the signal has lately needed, and that of the next window's first attempt. */
    int32_t level, step;
    /* The next packet's framing: in its body, and outside that and its head. */
    int32_t side_bytes, fixed_bytes;
} lfpae_rate;

/* What the encoder alone follows, from block to block. */
typedef struct {
    /* Of the isolated channels' savings, in eighths of a bit. */
    int64_t spent;
    int32_t windows;
    /* Each channel's slow offset, and what the last window left unfollowed of it. */
    int32_t slow[LFPAE_LANES], last[LFPAE_LANES];
    /* For how many windows it has been isolated, up to the number that marks a fault. */
    uint8_t ages[LFPAE_LANES];
} lfpae_tracker;

/* `finest` is the least index that the channel's step may have. */
typedef struct {
    int16_t channel;
    uint8_t slot, finest;
} lfpae_isolated;

/* The choices for one window that no attempt at its payload changes. */
typedef struct {
    /* The index of the moves' step, or -1 if no offset moves. */
    int32_t offset_step, isolated_count;
    lfpae_isolated isolated[LFPAE_SLOTS]; /* in order of channel */
    uint8_t status[LFPAE_LANES], flat[LFPAE_LANES];
    int32_t moves[LFPAE_LANES];
} lfpae_plan;

/* Nothing here outlasts the stage that writes it. */
typedef union {
    int32_t folded[LFPAE_DCT_SCRATCH];
    struct {
        uint64_t scores[LFPAE_LANES], energies[LFPAE_LANES];
        /* The first row less its offsets, before it is held within LFPAE_LARGEST_ROW. */
        int32_t first_row[LFPAE_LANES];
    } planning;
    lfpae_column columns[LFPAE_LANES];
    struct {
        /* One row's residual: its steps, levels and values. */
        int32_t steps[LFPAE_LANES], levels[LFPAE_LANES], sent[LFPAE_LANES];
        int32_t series[LFPAE_MAX_WINDOW];
    } coding;
} lfpae_work;

typedef struct {
    lfpae_parameters parameters;
    lfpae_rate rate;
    int64_t work_left;
    /* Of the window in hand. Samples after `samples` only fill it; only a bound reads `counts`. */
    const int16_t *counts;
    int32_t samples, step_index, rows_left, opens_block;
    lfpae_plan plan;
    lfpae_tracker tracker;
    /* Each channel's squared error: in counts under a bound, and else in units of a row. */
    uint64_t errors[LFPAE_LANES];
    /* One row's components, and the row that they make. */
    int32_t amounts[LFPAE_LANES], made[LFPAE_LANES];
    lfpae_work work;
    lfpae_block block;
    /* Each row's sums across channels, which become its coefficients once the plan is made. */
    int32_t sums[LFPAE_MAX_COEFFICIENTS];
    /* While planning, an isolated channel's own values, since `rows` then has its prediction.
     * While coding, what a decoder will have for it. */
    int32_t slots[LFPAE_SLOTS][LFPAE_MAX_WINDOW];
    int32_t rows[LFPAE_MAX_WINDOW * LFPAE_LANES];
} lfpae_coder;

#endif
