/* Flash and RAM where a Cortex-M has them. The whole interface is kept, called or not. */
SECTIONS
{
    .flash 0x08000000 : {
        KEEP(*(.text.lfpae_start .text.lfpae_start_image .text.lfpae_update .text.lfpae_push))
        KEEP(*(.text.lfpae_push_blanked .text.lfpae_flush .text.lfpae_close))
        *(.text .text.* .rodata .rodata.*)
    }
    .ram 0x20000000 (NOLOAD) : {
        KEEP(*(.bss.bench_encoder))
        *(.bss .bss.*)
    }
    /DISCARD/ : { *(.ARM.exidx*) }
}
