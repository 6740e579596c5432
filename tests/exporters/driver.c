/* Runs the layered transform's encoder on a script from standard input. firmware.py writes those.
 * Each verdict and packet goes to standard output, after a word that has its length. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "encoder.h"

static lfpae_encoder encoder;

static void read_bytes(void *into, size_t count)
{
    if (fread(into, 1, count, stdin) != count)
        exit(2);
}

static uint32_t read_word(void)
{
    uint32_t word;
    read_bytes(&word, 4);
    return word;
}

static int give(lfpae_packet packet)
{
    if (packet.length) {
        fwrite(&packet.length, 4, 1, stdout);
        fwrite(packet.bytes, 1, (size_t)packet.length, stdout);
    }
    return packet.length;
}

/* Each image has a block of exactly its size, so that the sanitiser sees any read beyond it. */
static void load(int starts)
{
    static uint8_t *images[1 << 14];
    static int loaded;
    const uint32_t boot = read_word(), bytes = read_word();
    uint8_t *image = images[loaded++] = malloc(bytes + !bytes);
    read_bytes(image, bytes);
    const int32_t verdict = -(int32_t)(starts ? lfpae_start_image(&encoder, image, bytes, boot)
                                              : lfpae_update(&encoder, image, bytes));
    fwrite(&verdict, 4, 1, stdout);
    (void)images[0];
}

#if LFPAE_HOLDS_SAMPLES
#define flush() give(lfpae_flush(&encoder))
#if LFPAE_BLANKING
#define push(counts, blank) give(lfpae_push_blanked(&encoder, counts, blank))
#else
#define push(counts, blank) give(lfpae_push(&encoder, counts))
#endif
#else
static _Alignas(4) int16_t window[LFPAE_MAX_WINDOW][LFPAE_LANES];
static uint32_t masks[LFPAE_MAX_WINDOW][LFPAE_MASK_WORDS];
static int32_t held;

static void flush(void)
{
    lfpae_take_window(&encoder, (int16_t *)window, LFPAE_BLANKING ? (uint32_t *)masks : 0, held);
    held = 0;
    give(lfpae_encode_window(&encoder));
}

static void push(const int16_t *counts, const uint32_t *blank)
{
    memcpy(window[held], counts, sizeof *window);
    memcpy(masks[held], blank, sizeof *masks);
    if (++held == encoder.coder.parameters.header->window)
        flush();
}
#endif

static void push_all(void)
{
    const uint32_t samples = read_word(), channels = read_word();
    for (uint32_t n = 0; n < samples; n++) {
        /* What lies beyond the channels must not matter, nor where the counts start. */
        int16_t counts[LFPAE_LANES + 1];
        uint32_t blank[LFPAE_MASK_WORDS];
        memset(counts, 0x77, sizeof counts);
        memset(blank, 0xFF, sizeof blank);
        read_bytes(counts + n % 2, 2 * channels);
        for (uint32_t c = 0; c < channels; c++)
            blank[c / 32] ^= (uint32_t)!getchar() << c % 32;
        push(counts + n % 2, blank);
    }
}

int main(void)
{
    for (int order; (order = getchar()) != EOF;) {
        if (order == 'P') {
            push_all();
        } else if (order == 'F') {
            flush();
            while (give(lfpae_close(&encoder)))
                continue;
        } else {
            load(order == 'S');
        }
    }
    return 0;
}
