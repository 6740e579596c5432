/* The operations of hdl/lfpae_ports.v. */
#ifndef LFPAE_PORTS_H
#define LFPAE_PORTS_H

#include "custom.h"
#include "sizes.h"

#define PORT(operation, a, b) CUSTOM(operation, 0x40, a, b)

/* Bits of the status. */
enum {
    COLLECTING = 1,  /* the window is not yet whole */
    ENDED = 2,       /* the stream's last sample has been stored */
    LOADING = 4,     /* the image's last byte has not */
    OFFERED = 8,     /* a byte waits at the load port */
    CAN_SEND = 16,   /* the packets' queue has room */
    OVERFLOWED = 32, /* the load has dropped bytes */
    INTACT = 64      /* it ended in its CRC; this settles a cycle after LOADING falls */
};

static inline uint32_t port_status(void)
{
    return PORT(0, 0, 0);
}

/* Of each channel, in the window that is being collected. */
static inline int32_t samples_in(uint32_t status)
{
    return (int32_t)(status >> 8);
}

static inline void collect(int16_t *counts, int32_t channels, int32_t window)
{
    PORT(1, counts, (LFPAE_LANES - channels) << 16 | (window - 1) << 8 | (channels - 1));
}

static inline void start_load(void *target, uint32_t room)
{
    PORT(2, target, 1u << 16 | room);
}

/* The rest of a load is taken and dropped. */
static inline void abandon_load(void)
{
    PORT(2, 0, 0);
}

static inline void send_byte(uint8_t byte, bool last)
{
    PORT(3, byte, last);
}

static inline void give_verdict(int32_t verdict)
{
    PORT(4, verdict, 0);
}

static inline void set_busy(bool busy)
{
    PORT(5, busy, 0);
}

/* The sample port is ready from now until it has taken a stream's last sample. */
static inline void open_samples(void)
{
    PORT(6, 0, 0);
}

static inline uint32_t load_room_left(void)
{
    return PORT(7, 0, 0);
}

#endif
