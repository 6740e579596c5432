/* The test bench, for a host with a C library. Usage: check VECTORS_FOLDER [PACKETS_OUT] */
#include <stdio.h>
#include <stdlib.h>

#include "encoder.h"

/* A file of vectors: a number in hex on each line, in two's complement if `is_signed`. */
typedef struct {
    const char *name, *file;
    int bits, is_signed;
    long count;
} vector;

static int failures;

/* Vectors miss a weight whose input they leave at zero. This sum changes with any one value. */
#define CHECK_ARRAY(name, array, count, expected)                                                  \
    do {                                                                                           \
        uint32_t sum = 0;                                                                          \
        for (uint32_t i = 0; i < (count); i++)                                                     \
            sum += (2 * i + 1) * (uint32_t)(array)[i];                                             \
        if (sum != (expected)) {                                                                   \
            printf("FAILED: %s: %s is not what was exported\n", name, #array);                     \
            failures++;                                                                            \
        }                                                                                          \
    } while (0)

#include "golden.h"

static lfpae_encoder encoder;
static const vector *stream = &golden_packets;
static int32_t *expected_layers[LFPAE_LAYERS], *expected_packets;
static long traced[LFPAE_LAYERS], packets, packet_bytes;
/* Of the layers that differ in this window, the first: the rest only inherit its fault. */
static struct {
    int32_t layer, value;
    long index;
} wrong = {LFPAE_LAYERS, 0, 0};

static int32_t *read_vector(const char *folder, const vector *wanted)
{
    char path[4096];
    snprintf(path, sizeof path, "%s/%s", folder, wanted->file);
    FILE *file = fopen(path, "r");
    int32_t *values = malloc((size_t)wanted->count * sizeof *values);
    unsigned long word;
    long count = 0;
    while (file && values && count < wanted->count && fscanf(file, "%lx", &word) == 1) {
        if (word >> (wanted->bits - 1) > 1)
            break;
        const int negative = wanted->is_signed && word >> (wanted->bits - 1);
        values[count++] = (int32_t)((int64_t)word - (negative ? INT64_C(1) << wanted->bits : 0));
    }
    if (count < wanted->count || fscanf(file, " %1s", path) != EOF) {
        printf("FAILED: %s: %s does not hold %ld values of %d bits\n", wanted->name, wanted->file,
               wanted->count, wanted->bits);
        exit(EXIT_FAILURE);
    }
    fclose(file);
    return values;
}

void lfpae_trace(int32_t layer, int32_t value)
{
    const long index = traced[layer]++;
    if (index < golden_layers[layer].count && layer < wrong.layer &&
        value != expected_layers[layer][index]) {
        wrong.layer = layer;
        wrong.value = value;
        wrong.index = index;
    }
}

static void check_packet(lfpae_packet packet, FILE *copy)
{
    if (!packet.length)
        return;
    if (wrong.layer < LFPAE_LAYERS) {
        const vector *layer = &golden_layers[wrong.layer];
        printf("FAILED: %s gives %ld in window %ld, and line %ld of %s holds %ld\n", layer->name,
               (long)wrong.value, packets, wrong.index + 1, layer->file,
               (long)expected_layers[wrong.layer][wrong.index]);
        exit(EXIT_FAILURE);
    }
    for (int32_t i = 0; i < packet.length; i++, packet_bytes++) {
        if (packet_bytes >= stream->count || packet.bytes[i] != expected_packets[packet_bytes]) {
            printf("FAILED: packet %ld differs from line %ld of %s\n", packets, packet_bytes + 1,
                   stream->file);
            exit(EXIT_FAILURE);
        }
    }
    if (copy)
        fwrite(packet.bytes, 1, (size_t)packet.length, copy);
    packets++;
}

static void check_total(const char *name, long found, long expected)
{
    if (found != expected) {
        printf("FAILED: %s: the count is %ld, not %ld\n", name, found, expected);
        failures++;
    }
}

static void read_sample(const int32_t *counts, int16_t sample[LFPAE_CHANNELS])
{
    for (long c = 0; c < LFPAE_CHANNELS; c++)
        sample[c] = (int16_t)counts[c];
}

#if defined(GOLDEN_UPDATE_SAMPLE) && LFPAE_BLANKING
/* The same counts again, with some of them blanked and with a change of parameters. */
static void check_events(const char *folder, const int32_t *counts)
{
    int32_t *blank = read_vector(folder, &golden_blank),
            *words = read_vector(folder, &golden_update);
    const uint32_t bytes = (uint32_t)golden_update.count;
    uint8_t *image = malloc(bytes);
    for (uint32_t i = 0; image && i < bytes; i++)
        image[i] = (uint8_t)words[i];
    free(expected_packets);
    expected_packets = read_vector(folder, stream = &golden_event_packets);
    packets = packet_bytes = 0;
    lfpae_start(&encoder);
    for (long first = 0; first < golden_counts.count; first += LFPAE_CHANNELS) {
        int16_t sample[LFPAE_CHANNELS];
        uint32_t mask[LFPAE_MASK_WORDS] = {0};
        if (first == (long)GOLDEN_UPDATE_SAMPLE * LFPAE_CHANNELS)
            check_total("the update's verdict", lfpae_update(&encoder, image, bytes),
                        LFPAE_ACCEPTED);
        read_sample(&counts[first], sample);
        for (long c = 0; c < LFPAE_CHANNELS; c++)
            mask[c / 32] |= (uint32_t)blank[first + c] << c % 32;
        check_packet(lfpae_push_blanked(&encoder, sample, mask), NULL);
    }
    check_packet(lfpae_flush(&encoder), NULL);
    for (lfpae_packet packet; (packet = lfpae_close(&encoder)).length;)
        check_packet(packet, NULL);
    check_total("packet bytes with events", packet_bytes, stream->count);
    free(blank);
    free(words);
    free(image);
}
#endif

int main(int argc, char **argv)
{
    const char *folder = argc > 1 ? argv[1] : ".";
    FILE *copy = argc > 2 ? fopen(argv[2], "wb") : NULL;
    static int32_t *counts;
    if (argc > 2 && !copy) {
        perror(argv[2]);
        return EXIT_FAILURE;
    }
    counts = read_vector(folder, &golden_counts);
    expected_packets = read_vector(folder, &golden_packets);
    for (int32_t layer = 0; layer < LFPAE_LAYERS; layer++)
        expected_layers[layer] = read_vector(folder, &golden_layers[layer]);
    check_arrays(counts);

    /* lfpae_start must not rely on memory that starts as zeros. */
    for (size_t i = 0; i < sizeof encoder; i++)
        ((unsigned char *)&encoder)[i] = 0xA5;
#ifdef GOLDEN_UPDATE_SAMPLE
    check_total("the built-in image's verdict", lfpae_start(&encoder), LFPAE_ACCEPTED);
#else
    lfpae_start(&encoder);
#endif
    for (long first = 0; first < golden_counts.count; first += LFPAE_CHANNELS) {
        int16_t sample[LFPAE_CHANNELS];
        read_sample(&counts[first], sample);
        check_packet(lfpae_push(&encoder, sample), copy);
    }
    check_packet(lfpae_flush(&encoder), copy);

    for (int32_t layer = 0; layer < LFPAE_LAYERS; layer++)
        check_total(golden_layers[layer].name, traced[layer],
                    packets * (golden_layers[layer].count / GOLDEN_LAYER_WINDOWS));
#ifdef GOLDEN_UPDATE_SAMPLE
    for (lfpae_packet packet; (packet = lfpae_close(&encoder)).length;)
        check_packet(packet, copy);
#endif
    check_total("packet bytes", packet_bytes, golden_packets.count);
    check_total("clipped inputs", (long)encoder.graph.clipped_inputs, GOLDEN_CLIPPED_INPUTS);
    check_total("clipped activations", (long)encoder.graph.clipped_activations,
                GOLDEN_CLIPPED_ACTIVATIONS);
#if defined(GOLDEN_UPDATE_SAMPLE) && LFPAE_BLANKING
    if (!failures)
        check_events(folder, counts);
#endif
    if ((copy && fclose(copy)) || failures)
        return EXIT_FAILURE;
    printf("Passed: %ld layers and %ld packets. The encoder takes %lu bytes of RAM here.\n",
           (long)LFPAE_LAYERS, packets, (unsigned long)sizeof encoder);
    return EXIT_SUCCESS;
}
