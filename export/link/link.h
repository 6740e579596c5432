/* Version 2 of the link packet: marks, error reports, parity and checks around a payload. */
#ifndef LFPAE_LINK_H
#define LFPAE_LINK_H

#include "image.h"
#include "packet.h"

/* A window's blanked samples. A null `bits` stands for none. */
typedef struct {
    uint32_t *bits;
    int32_t samples, channels;
} lfpae_mask;

typedef struct {
    /* The train of pulses that the receiver expects, if `period` is not 0. */
    int32_t period, width, phase;
    /* When the last pulses began, from this window's start; and whether one was cut short. */
    int32_t onsets[2], onset_count, in_pulse;
    uint32_t channels[LFPAE_MASK_WORDS];
    int16_t last_sample[LFPAE_BLANKING ? LFPAE_LANES : 2];
} lfpae_marks;

/* Squared errors: since the last report; and since each channel's turn, its own and the typical. */
typedef struct {
    int32_t windows, level;
    uint64_t recent[LFPAE_LANES], own[LFPAE_LANES], typical[LFPAE_LANES];
} lfpae_meter;

#if LFPAE_MAX_PARITY_BYTES
/* The last symbols, as logarithms in GF(256), in a ring whose oldest is at `slot`. */
typedef struct {
    int32_t slot, filled;
    uint32_t count;
    uint8_t powers[256], logs[256];
    uint8_t symbols[LFPAE_MAX_PARITY_SPAN * LFPAE_MAX_PARITY_BYTES];
} lfpae_parity;
#endif

/* Under a link's rate, marks may always take this many. At worst each sample is a pulse that takes
 * 44 bits, and 3 for each channel. */
enum { LFPAE_LEAST_MARK_BYTES = 4 };
#define LFPAE_MARK_BYTES                                                                           \
    (16 + LFPAE_BLANKING * LFPAE_MAX_WINDOW * (44 + 3 * LFPAE_MAX_CHANNELS) / 8)
/* Before the body: a head of 5 bytes at most, a block's opening, and parity with its numbers. */
#define LFPAE_HEADER_BYTES (5 + 11 + 2 + LFPAE_MAX_PARITY_BYTES)
/* LFPAE_PAYLOAD_BYTES has room for a packet's reports too. */
#define LFPAE_PACKET_BYTES (LFPAE_HEADER_BYTES + LFPAE_MARK_BYTES + LFPAE_PAYLOAD_BYTES + 4)

typedef struct {
    /* The next packet's window, its block, and its place in that. */
    uint32_t stream, window, block;
    int32_t place, closing_packets, has_begun;
    lfpae_meter meter;
    lfpae_marks marks;
#if LFPAE_MAX_PARITY_BYTES
    lfpae_parity parity;
#endif
    uint8_t packet[LFPAE_PACKET_BYTES];
} lfpae_link;

/* framing.c. `link` starts as zeros. */
void lfpae_start_link(lfpae_link *link, uint32_t boot);

/* The marks, the reports and the payload go here. */
static inline uint8_t *lfpae_body(lfpae_link *link)
{
    return &link->packet[LFPAE_HEADER_BYTES];
}

/* All but the head and the body. */
int32_t lfpae_fixed_bytes(const lfpae_header *h, bool opens_block);

/* Frames the body, and moves on to the next window. An empty body makes a closing packet. */
lfpae_packet lfpae_frame(lfpae_link *link, const lfpae_header *h, int32_t length, bool marked);

/* marks.c. Puts a straight line through blanked samples, and clears the bits of absent channels. */
void lfpae_bridge(lfpae_marks *marks, int16_t *counts, const lfpae_mask *mask, bool has_before);

/* Gives how many bytes it wrote: none if the receiver can tell. Beyond `most`, unless that is 0,
 * more is marked than was blanked. */
int32_t lfpae_put_marks(lfpae_marks *marks, uint8_t *bytes, const lfpae_mask *mask, int32_t window,
                        bool opens_block, int32_t most);

/* reports.c */
int32_t lfpae_report_bytes(const lfpae_header *h, int32_t place);

/* Takes in a window's squared errors, and writes the reports that are due. */
void lfpae_put_reports(lfpae_link *link, const lfpae_header *h, const uint64_t *errors,
                       uint8_t *bytes);

#if LFPAE_MAX_PARITY_BYTES
/* parity.c */
void lfpae_start_parity(lfpae_parity *parity);

/* Writes what a packet carries for those before it. */
void lfpae_put_parity(const lfpae_parity *parity, const lfpae_header *h, uint32_t window,
                      uint8_t *bytes);

/* Takes in a packet without its parity, in parts. The `last` is padded to a whole symbol. */
void lfpae_protect(lfpae_parity *parity, const lfpae_header *h, const uint8_t *bytes,
                   int32_t length, bool last);
#endif

#endif
