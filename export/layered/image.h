/* The parameter image: a header, arrays and a CRC-32, all little-endian. It is used where it lies.
 */
#ifndef LFPAE_IMAGE_H
#define LFPAE_IMAGE_H

#include "components.h"
#include "kernels.h"

typedef enum {
    LFPAE_ACCEPTED,
    LFPAE_NOT_AN_IMAGE, /* too short, not aligned to 4 bytes, or without the magic number */
    LFPAE_OTHER_VERSION,
    LFPAE_DAMAGED,      /* its length or its CRC is wrong */
    LFPAE_TOO_LARGE,    /* for this build's limits */
    LFPAE_OUT_OF_RANGE, /* no model has such values */
    LFPAE_OTHER_STREAM  /* its channels, rate, window, block or parity are not this stream's */
} lfpae_verdict;

typedef struct {
    uint32_t low, high;
} lfpae_wide;

/* In the order of lfpae/codecs/transform/layered/on_chip.py. */
typedef struct {
    int32_t magic, version, bytes, tag;
    /* A stream keeps these through every update. */
    int32_t fs_millihertz, channels, window, block_windows, parity_bytes, parity_span;
    int32_t reports, bands, coefficients, components, taps, history, payload_bytes;
    int32_t row_multiplier, row_shift, inverse, drift, trained_index, ordinary_index, step_change;
    /* The encoder's first control state. `bound` is one more than the error bound, or 0. */
    int32_t step, most_isolated, cap_bytes, bound, framed, pressure, per_buffer;
    int32_t work, score_work, term_work, series_work, attempt_work, row_work, byte_work;
    lfpae_wide allowance, capacity, per_capacity, fill, owed;
} lfpae_header;

typedef struct {
    uint16_t rows, components;
    /* What is added to the step's index; its components' finest index; and what they leave. */
    int16_t step;
    uint8_t finest_step, noise_step;
} lfpae_band;

enum { LFPAE_NEIGHBOURS = 3 };

/* Where an image has each array. Those by channel are padded with zeros to `width`. */
typedef struct {
    const lfpae_header *header;
    int32_t channels, width;
    lfpae_dct dct;
    const lfpae_band *bands;
    /* By component. */
    const int8_t *bases;
    const uint16_t *gains;
    const uint8_t *shrink_shifts;
    /* By channel. */
    const int32_t *means;
    const uint16_t *channel_gains;
    const uint8_t *channel_steps, *neighbours;
    const int8_t *neighbour_weights;
    /* By band and channel: the share of a change that the other channels do not explain, in
     * 4,096ths; and the usual size of its squared residual, less twice the band's noise step. */
    const uint16_t *unexplained;
    const uint8_t *score_scales;
    const uint16_t *plane_probabilities;
    lfpae_component_model components;
} lfpae_parameters;

static inline int64_t wide(const lfpae_wide *value)
{
    return (int64_t)((uint64_t)value->high << 32 | value->low);
}

/* If it accepts an image, the encoder is safe with it on any input. `stream` may be null. */
lfpae_verdict lfpae_check_image(const void *image, uint32_t bytes, const lfpae_header *stream);

/* For an image that was accepted. */
void lfpae_open_image(lfpae_parameters *parameters, const lfpae_header *header);

/* As zlib's. Start with 0. */
uint32_t lfpae_crc32(uint32_t crc, const uint8_t *bytes, int32_t length);

#endif
