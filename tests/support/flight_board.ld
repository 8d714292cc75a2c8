/* QEMU's mps2-an500. It loads each section where it runs, so nothing is copied at the start. */
MEMORY
{
    CODE (rx) : ORIGIN = 0x00000000, LENGTH = 4M
    DATA (rw) : ORIGIN = 0x20000000, LENGTH = 4M
    HEAP (rw) : ORIGIN = 0x60000000, LENGTH = 16M
}
ENTRY(reset)
SECTIONS
{
    .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) } > CODE
    .ARM.exidx : { *(.ARM.exidx*) } > CODE
    /* The stack comes first, so that it can overflow into nothing else. */
    .stack (NOLOAD) : { stack_bottom = .; . += 32K; stack_top = .; } > DATA
    .data : { *(.data*) } > DATA
    .bss (NOLOAD) : { zeroed_start = .; *(.bss*) *(COMMON) zeroed_end = .; } > DATA
    heap_start = ORIGIN(HEAP);
    heap_end = ORIGIN(HEAP) + LENGTH(HEAP);
    end = heap_start;
}
