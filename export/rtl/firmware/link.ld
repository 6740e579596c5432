/* Instructions come from the upper 64 kB, where any data costs a fetch. So what the sequencer reads
 * most lies low, and what mainly the engine reads lies high: the coder's rows, and the counts. */
ENTRY(_start)

/* As in hdl/lfpae_encoder.v and hdl/lfpae_memory.v. */
code_start = 0x15C00;
stack_top = 0x21400;

SECTIONS {
    /* The image has all that the encoder leaves, but for the null address. */
    image_start = 8;
    .bss (code_start - SIZEOF(.bss)) (NOLOAD) : {
        image_end = .;
        *(.sbss .sbss.* .bss .bss.*)
        . = ALIGN(8);
    }

    .text code_start : {
        KEEP(*(.start))
        *(.text .text.* .rodata .rodata.* .srodata .srodata.* .data .data.* .sdata .sdata.*)
        . = ALIGN(4);
        checked_end = .;
    }

    /* After the CRC. */
    .counts (checked_end + 4) (NOLOAD) : { *(.counts) }
    ASSERT(. + 768 <= stack_top, "The limits leave too little memory for the stack.")
    ASSERT(SIZEOF(.bss) + 1024 <= code_start, "The limits leave no memory for an image.")

    /DISCARD/ : { *(.eh_frame .comment .riscv.attributes) }
}
