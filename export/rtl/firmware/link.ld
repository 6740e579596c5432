/* Instructions come from the upper 64 kB, where any data costs a fetch. So what the sequencer reads
 * most lies low, and what mainly the engine reads lies high: the coder's rows, and the counts. */
ENTRY(_start)

SECTIONS {
    . = 0;
    .bss (NOLOAD) : {
        zeros_start = .;
        *(.sbss .sbss.*)
        /* Keeps the image from the null address. */
        . = ALIGN(8) + 8;
        *(.bss.first)
        *(.bss.encoder .bss.image_bytes .bss.summing .bss.*MergedGlobals*)
        . = ALIGN(4);
        zeros_end = .;
    }

    /* As in hdl/lfpae_encoder.v. */
    .text 0x15400 : {
        KEEP(*(.start))
        *(.text .text.* .rodata .rodata.* .srodata .srodata.* .data .data.* .sdata .sdata.*)
        . = ALIGN(4);
        checked_end = .;
    }

    /* After the CRC. */
    .counts (checked_end + 4) (NOLOAD) : { *(.bss.last) }
    stack_top = 0x21000;
    ASSERT(. + 768 <= stack_top, "The limits leave too little memory for the stack.")

    /DISCARD/ : { *(.eh_frame .comment .riscv.attributes) }
}
