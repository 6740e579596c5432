/* The firmware's outer loop: windows in, packets out, and new parameters between blocks. */
#include "encoder.h"
#include "ports.h"

/* One more verdict than the C has: the image came too slowly to be checked in time. */
enum { LATE = 7 };
/* In 16ths of the block's first window: an update must start by the first, and end by the second. */
enum { START_BY = 13, END_BY = 14 };

/* From link.ld. The host may write `boot_count` as it loads the firmware, so the CRC leaves it out. */
extern const uint32_t boot_count, checked_start[], checked_end[];
extern uint32_t image_start[], image_end[], code_start[];

static lfpae_encoder encoder;
static int16_t counts[LFPAE_MAX_WINDOW * LFPAE_LANES] __attribute__((aligned(4), section(".counts")));
static uint32_t image_bytes;
bool image_is_intact;

/* There is no room for a second image, but between windows the rows are free to take one. */
static uint32_t image_room(void)
{
    return (uint32_t)min32(4 * (int32_t)(image_end - image_start), sizeof encoder.coder.rows);
}

static bool has_reached(uint32_t status, int32_t sixteenths)
{
    return 16 * samples_in(status) > sixteenths * encoder.coder.parameters.dct.window;
}

static uint32_t load_first_image(uint32_t boot)
{
    start_load(image_start, image_room());
    while (port_status() & LOADING)
        continue;
    image_bytes = image_room() - load_room_left();
    image_is_intact = port_status() & INTACT;
    if (port_status() & OVERFLOWED)
        return LFPAE_TOO_LARGE;
    return lfpae_start_image(&encoder, image_start, image_bytes, boot);
}

static int32_t load_update(void)
{
    void *staged = encoder.coder.rows;
    uint32_t status;
    start_load(staged, image_room());
    while ((status = port_status()) & LOADING) {
        if (has_reached(status, END_BY) || status & ENDED) {
            abandon_load();
            return LATE;
        }
    }
    if (status & OVERFLOWED)
        return LFPAE_TOO_LARGE;
    const uint32_t bytes = image_room() - load_room_left();
    image_is_intact = port_status() & INTACT;
    const lfpae_verdict verdict = lfpae_update(&encoder, staged, bytes);
    if (verdict == LFPAE_ACCEPTED) {
        /* Nothing reads the old one again: the next window opens a block. */
        lfpae_copy(image_start, staged, image_bytes = bytes);
        encoder.next_image = (const lfpae_header *)image_start;
    }
    return verdict;
}

/* Gives how many samples it has: fewer than a window only at the stream's end. */
static int32_t await_window(void)
{
    for (;;) {
        const uint32_t status = port_status();
        if (!(status & COLLECTING) || status & ENDED)
            return samples_in(status);
        if ((status & (OFFERED | LOADING)) == OFFERED && !encoder.link.place &&
            !has_reached(status, START_BY))
            give_verdict(load_update());
    }
}

static void send(lfpae_packet packet)
{
    for (int32_t i = 0; i < packet.length; i++) {
        while (!(port_status() & CAN_SEND))
            continue;
        send_byte(packet.bytes[i], i == packet.length - 1);
    }
}

static void run_stream(void)
{
    const int32_t channels = encoder.coder.parameters.channels;
    const int32_t window = encoder.coder.parameters.dct.window;
    collect(counts, channels, window);
    open_samples();
    for (int32_t samples; (samples = await_window());) {
        set_busy(true);
        lfpae_take_window(&encoder, counts, 0, samples);
        collect(counts, channels, window);
        send(lfpae_encode_window(&encoder));
        set_busy(false);
    }
}

int main(void)
{
    const int32_t checked = 4 * (int32_t)(checked_end - checked_start);
    const bool sound = lfpae_crc32(0, (const uint8_t *)checked_start, checked) == *checked_end;
    give_verdict(sound ? LFPAE_ACCEPTED : LFPAE_DAMAGED);
    if (!sound)
        return 1;
    lfpae_clear(image_end, 4 * (uint32_t)(code_start - image_end));
    lfpae_clear(counts, sizeof counts);

    uint32_t boot = boot_count, verdict;
    do
        give_verdict((int32_t)(verdict = load_first_image(boot)));
    while (verdict != LFPAE_ACCEPTED);
    for (;;) {
        run_stream();
        image_is_intact = true;
        lfpae_start_image(&encoder, image_start, image_bytes, ++boot);
    }
}
