/* The custom-0 opcode, by which the sequencer drives the engine and the ports. */
#if !defined(LFPAE_CUSTOM_H) && !defined(__ASSEMBLER__)
#define LFPAE_CUSTOM_H

#include <stdint.h>

/* `operation` and `flags` must be constants. Returns once the operation is done. */
#define CUSTOM(operation, flags, a, b)                                                             \
    __extension__({                                                                                \
        uint32_t result_;                                                                          \
        __asm__ volatile(".insn r 0x0B, %1, %2, %0, %z3, %z4"                                      \
                         : "=r"(result_)                                                           \
                         : "i"(operation), "i"(flags), "rJ"((uint32_t)(a)), "rJ"((uint32_t)(b))    \
                         : "memory");                                                              \
        result_;                                                                                   \
    })

/* For arithmetic.h. It touches no memory, so the compiler may move it. */
static inline int32_t custom_bit_length(uint32_t value)
{
    int32_t bits;
    __asm__(".insn r 0x0B, 0, 0x20, %0, %1, zero" : "=r"(bits) : "r"(value));
    return bits;
}
#define LFPAE_BIT_LENGTH custom_bit_length

#endif
