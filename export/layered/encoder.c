#include "encoder.h"

#include "mirror.h"

/* The build fails here if the encoder is larger than model.h states. */
#ifdef LFPAE_STATE_BYTES
typedef char state_is_as_stated[sizeof(lfpae_encoder) <= LFPAE_STATE_BYTES ? 1 : -1];
#endif

static const lfpae_packet no_packet = {0, 0};

lfpae_verdict lfpae_start_image(lfpae_encoder *encoder, const void *image, uint32_t bytes,
                                uint32_t boot)
{
    const lfpae_verdict verdict = lfpae_check_image(image, bytes, 0);
    lfpae_clear(encoder, sizeof *encoder);
    encoder->next_image = encoder->coder.parameters.header = 0;
    if (verdict != LFPAE_ACCEPTED)
        return verdict;
    const lfpae_header *header = image;
    lfpae_start_coder(&encoder->coder, header);
    encoder->coder.rate.fill = wide(&header->fill);
    encoder->coder.rate.owed = wide(&header->owed);
    lfpae_start_link(&encoder->link, boot);
    return verdict;
}

lfpae_verdict lfpae_update(lfpae_encoder *encoder, const void *image, uint32_t bytes)
{
    const lfpae_header *stream = encoder->coder.parameters.header;
    const lfpae_verdict verdict =
        stream ? lfpae_check_image(image, bytes, stream) : LFPAE_OTHER_STREAM;
    if (verdict == LFPAE_ACCEPTED)
        encoder->next_image = image;
    return verdict;
}

static void mirror(int16_t *counts, int32_t held, const lfpae_header *h, bool opens_block)
{
    for (int32_t to = held; to < h->window; to++) {
        bool swaps;
        const int32_t from = mirrored(to, held, h->window, opens_block, &swaps);
        if (swaps && from <= to)
            break;
        int16_t *here = &counts[to * LFPAE_LANES], *there = &counts[from * LFPAE_LANES];
        for (int32_t c = 0; c < h->channels; c++) {
            const int16_t value = there[c];
            there[c] = swaps ? here[c] : value;
            here[c] = value;
        }
    }
}

/* How many bytes the marks may take, or 0 for any number. */
static int32_t room_for_marks(lfpae_coder *coder)
{
    lfpae_limits limits;
    if (!coder->parameters.header->framed)
        return 0;
    lfpae_find_limits(coder, &limits);
    return max32(limits.most / 2, LFPAE_LEAST_MARK_BYTES);
}

void lfpae_take_window(lfpae_encoder *encoder, int16_t *counts, uint32_t *blank, int32_t samples)
{
    lfpae_coder *coder = &encoder->coder;
    lfpae_link *link = &encoder->link;
    const bool opens_block = !link->place;
    if (opens_block && encoder->next_image) {
        lfpae_start_coder(coder, encoder->next_image);
        lfpae_clear(&link->meter, sizeof link->meter);
        encoder->next_image = 0;
    }
    const lfpae_header *h = coder->parameters.header;
    if (!h || samples < 1 || samples > h->window)
        return;
    const lfpae_mask mask = {blank, samples, h->channels};
#if LFPAE_BLANKING
    lfpae_bridge(&link->marks, counts, &mask, link->has_begun);
#endif
    mirror(counts, samples, h, opens_block);
    lfpae_analyse(coder, counts, samples, opens_block);
    coder->rate.side_bytes = lfpae_report_bytes(h, link->place);
    coder->rate.fixed_bytes = lfpae_fixed_bytes(h, opens_block);
    encoder->mark_bytes = lfpae_put_marks(&link->marks, lfpae_body(link), &mask, h->window,
                                          opens_block, room_for_marks(coder));
    coder->rate.side_bytes += encoder->mark_bytes;
}

lfpae_packet lfpae_encode_window(lfpae_encoder *encoder)
{
    lfpae_coder *coder = &encoder->coder;
    lfpae_link *link = &encoder->link;
    const lfpae_header *h = coder->parameters.header;
    if (!coder->samples)
        return no_packet;
    uint8_t *payload = lfpae_body(link) + coder->rate.side_bytes;
    const int32_t length = lfpae_code_window(coder, payload);
    coder->samples = 0;
    lfpae_put_reports(link, h, coder->errors, lfpae_body(link) + encoder->mark_bytes);
    /* With the signal mixed in, an implant that counts no boots still shows a restart. */
    if (!link->has_begun)
        link->stream += lfpae_crc32(0, payload, length);
    link->has_begun = true;
    return lfpae_frame(link, h, coder->rate.side_bytes + length, encoder->mark_bytes != 0);
}

lfpae_packet lfpae_close(lfpae_encoder *encoder)
{
    const lfpae_header *h = encoder->coder.parameters.header;
    lfpae_link *link = &encoder->link;
    if (!link->has_begun || link->closing_packets >= h->parity_span / 4)
        return no_packet;
    const int32_t bytes = (link->closing_packets + 1) * (1 + lfpae_fixed_bytes(h, false));
    if (h->framed && bytes > lfpae_spare_bytes(&encoder->coder))
        return no_packet;
    link->closing_packets++;
    return lfpae_frame(link, h, 0, false);
}

#if LFPAE_HOLDS_SAMPLES

lfpae_packet lfpae_flush(lfpae_encoder *encoder)
{
    const int32_t samples = encoder->held_samples;
    if (!samples)
        return no_packet;
    encoder->held_samples = 0;
#if LFPAE_BLANKING
    lfpae_take_window(encoder, encoder->counts, encoder->blank, samples);
    lfpae_clear(encoder->blank, sizeof encoder->blank);
#else
    lfpae_take_window(encoder, encoder->counts, 0, samples);
#endif
    return lfpae_encode_window(encoder);
}

lfpae_packet lfpae_push(lfpae_encoder *encoder, const int16_t *counts)
{
    const lfpae_parameters *p = &encoder->coder.parameters;
    if (!p->header)
        return no_packet;
    int16_t *sample = &encoder->counts[encoder->held_samples++ * LFPAE_LANES];
    const int32_t paired = (uintptr_t)counts % 4 ? 0 : p->channels & ~1;
    lfpae_copy(sample, counts, 2 * (uint32_t)paired);
    for (int32_t c = paired; c < p->channels; c++)
        sample[c] = counts[c];
    return encoder->held_samples < p->dct.window ? no_packet : lfpae_flush(encoder);
}

#if LFPAE_BLANKING
lfpae_packet lfpae_push_blanked(lfpae_encoder *encoder, const int16_t *counts,
                                const uint32_t *blank)
{
    for (int32_t i = 0; 32 * i < encoder->coder.parameters.channels; i++)
        encoder->blank[encoder->held_samples * LFPAE_MASK_WORDS + i] = blank[i];
    return lfpae_push(encoder, counts);
}
#endif

#endif
