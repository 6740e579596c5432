# The first bytes of the firmware. If `main` returns, only a reset helps.
    .section .start, "ax"
    .globl _start, boot_count, checked_start
_start:
    j checked_start
boot_count:
    .word 0
checked_start:
    la sp, stack_top
    call main
1:  j 1b
