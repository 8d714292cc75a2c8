/* Runs a program on QEMU's mps2-an500, a Cortex-M7: its start, its heap, and a meter of instructions and stack.
 * Files are the host's, by semihosting. flight_arm.py runs it. */
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define COPROCESSOR_ACCESS REGISTER(0xe000ed88u)
#define SLOW_CLOCK REGISTER(0x40028014u) /* 100 Hz */
#define FAST_CLOCK REGISTER(0x40028018u) /* 25 MHz */
#define TICKS_EACH_INSTRUCTION 3.2       /* -icount shift=7 gives each 128 ns */
#define PAINT 0xc5a3c5a3u
#define FAULT 4

extern char zeroed_start[], zeroed_end[], heap_start[], heap_end[];
extern uint32_t stack_bottom[], stack_top[];
int main(int count, char **arguments);
void initialise_monitor_handles(void);

static uint32_t deepest_bytes;

static void stop(int status)
{
    const uint32_t report[2] = {0x20026u /* the program has ended */, (uint32_t)status};
    __asm__ volatile("movs r0, #0x20\n mov r1, %0\n bkpt 0xab" : : "r"(report) : "r0", "r1", "memory");
}

static void fault(void) { stop(FAULT); }

void *_sbrk(ptrdiff_t more)
{
    static char *next = heap_start;
    return more > heap_end - next ? (void *)-1 : (next += more) - more;
}

/* The slow clock tells how often the fast one has wrapped. */
static uint64_t ticks(void)
{
    const uint64_t roughly = (uint64_t)SLOW_CLOCK * 250000u;
    return roughly + (uint64_t)(int32_t)(FAST_CLOCK - (uint32_t)roughly);
}

/* Calls come in pairs. The first paints the free stack and returns 0. The second returns the instructions
 * since then, some 25 of its own among them, and notes how much of the paint has gone. */
double board_meter(void)
{
    volatile uint32_t *dirty;
    static uint64_t started;
    static int is_running;
    if ((is_running = !is_running)) {
        uint32_t *own;
        __asm__ volatile("mov %0, sp" : "=r"(own));
        for (dirty = stack_bottom; dirty < own; dirty++) *dirty = PAINT;
        started = ticks();
        return 0;
    }
    const uint64_t passed = ticks() - started;
    for (dirty = stack_bottom; *dirty == PAINT; dirty++) continue;
    if (dirty == stack_bottom) fault();
    const uint32_t used = (uint32_t)((uintptr_t)__builtin_dwarf_cfa() - (uintptr_t)dirty);
    deepest_bytes = used > deepest_bytes ? used : deepest_bytes;
    return (double)(uint64_t)((double)passed / TICKS_EACH_INSTRUCTION + 0.5);
}

static __attribute__((noinline)) int run(void)
{
    char *arguments[] = {"driver", "image", "queries", "answers", NULL};
    memset(zeroed_start, 0, (size_t)(zeroed_end - zeroed_start));
    initialise_monitor_handles();
    const int status = main(4, arguments);
    FILE *stack = fopen("stack", "wb");
    fwrite(&deepest_bytes, sizeof deepest_bytes, 1, stack);
    fclose(stack);
    return status;
}

void reset(void)
{
    COPROCESSOR_ACCESS |= 0xfu << 20; /* turns the floating-point unit on */
    __asm__ volatile("dsb\n isb" : : : "memory");
    stop(run());
}

/* The other faults are not enabled, so they come as a hard fault. */
__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*reset)(void), (*interrupt)(void), (*hard_fault)(void);
} vectors = {stack_top, reset, fault, fault};
