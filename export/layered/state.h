/* All that the layered coder keeps. No plane of levels is held: each row is coded as it is made. */
#ifndef LFPAE_STATE_H
#define LFPAE_STATE_H

#include "components.h"

/* A channel's status in a packet is 0, or ISOLATED with any of the others. */
enum { LFPAE_ISOLATED = 1, LFPAE_DIRECT = 2, LFPAE_FAULTY = 4 };
/* C has no empty arrays. */
enum { LFPAE_SLOTS = LFPAE_MOST_ISOLATED ? LFPAE_MOST_ISOLATED : 1 };

/* A plane's last scale and its flags' probabilities, each as a distance from where it starts; and
 * by how much each channel's scale leans from its row's. */
typedef struct {
    int32_t last_scale, any_row, after_row[2];
    int16_t leans[LFPAE_CHANNELS];
} lfpae_plane_memory;

/* What both ends carry between the windows of a block. */
typedef struct {
    lfpae_history components;
    lfpae_plane_memory row_plane, sample_plane;
    /* How far each channel's first row has moved from its trained mean. */
    int32_t offsets[LFPAE_CHANNELS];
    uint8_t status[LFPAE_CHANNELS];
} lfpae_block;

/* Each channel's slow offset, and what the last window left unfollowed of it. */
typedef struct {
    int32_t slow[LFPAE_CHANNELS], last[LFPAE_CHANNELS], windows;
} lfpae_tracker;

/* The choices for one window that no attempt at its packet changes. */
typedef struct {
    /* The offsets' moves, as levels, and their step's index, or -1 if none moves. */
    int32_t moves[LFPAE_CHANNELS], offset_step;
    /* What the components see in an isolated channel's place, by that channel's slot. */
    int32_t predictions[LFPAE_SLOTS][LFPAE_ROWS];
    /* `finest` is the least index that an isolated channel's step may have. */
    uint8_t status[LFPAE_CHANNELS], slots[LFPAE_CHANNELS], finest[LFPAE_CHANNELS];
} lfpae_plan;

/* Nothing here outlasts the stage that writes it. */
typedef union {
    struct {
        int64_t values[LFPAE_CHANNELS], in_band[LFPAE_CHANNELS];
        int32_t amounts[LFPAE_WIDEST_BAND];
    } planning;
    struct {
        lfpae_scratch components;
        int32_t amounts[LFPAE_WIDEST_BAND], series[LFPAE_ROWS];
        /* The isolated channels as a decoder will have them, by slot. */
        int32_t isolated[LFPAE_SLOTS][LFPAE_ROWS];
        /* One row: its reconstruction, and its residual's steps, levels and values. */
        int32_t decoded[LFPAE_CHANNELS], steps[LFPAE_CHANNELS];
        int32_t levels[LFPAE_CHANNELS], sent[LFPAE_CHANNELS];
#if LFPAE_BOUNDED
        /* Every row's reconstruction, scaled for the DCT's transpose. */
        int32_t scaled[LFPAE_ROWS][LFPAE_CHANNELS];
#endif
    } coding;
} lfpae_work;

typedef struct {
    /* Rate control's buffer, in 4,096ths of a byte, and the step lately needed, in 4,096ths. */
    int64_t fill, level;
    /* Of the isolated channels' savings, in eighths of a bit. */
    int64_t spent;
    int32_t step_index, latest;
    /* Each window reads the `latest` and writes the other. */
    lfpae_block blocks[2];
    lfpae_tracker tracker;
    lfpae_plan plan;
    lfpae_work work;
    /* The share of a change in a channel that the others do not explain, in 4,096ths. */
    uint16_t unexplained[LFPAE_BANDS][LFPAE_CHANNELS];
    /* For how many windows each channel has been isolated, up to the number that marks a fault. */
    uint8_t ages[LFPAE_CHANNELS];
} lfpae_coder;

#endif
